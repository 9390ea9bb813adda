import os

os.environ["UIS_CBF_NO_PROGRESS"] = "1"  # a busy machine must not add lines to standard error
