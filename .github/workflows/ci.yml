name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          # The Pythons of ROS 2 Humble, Jazzy and Lyrical. The last is the default.
          python-version: |
            3.10
            3.12
            3.14
      - uses: mamba-org/setup-micromamba@v2
      - name: Make room for Gazebo and two builds of torch
        run: sudo rm -rf /usr/local/lib/android /usr/share/dotnet
      # As root, since it installs system packages and makes network namespaces.
      - run: sudo --preserve-env env "PATH=$PATH" "LD_LIBRARY_PATH=$LD_LIBRARY_PATH" .ci/run
