cmake_minimum_required(VERSION 3.16)
project(lockstep_server CXX)

find_package(gz-sim8 REQUIRED)
add_executable(lockstep_server lockstep_server.cc)
target_compile_features(lockstep_server PRIVATE cxx_std_17)
target_link_libraries(lockstep_server PRIVATE gz-sim8::core)
