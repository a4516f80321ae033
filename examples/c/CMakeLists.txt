cmake_minimum_required(VERSION 3.19)
project(test_driver C)

execute_process(COMMAND ledemu sources OUTPUT_VARIABLE LEDEMU OUTPUT_STRIP_TRAILING_WHITESPACE
  COMMAND_ERROR_IS_FATAL ANY)
add_subdirectory("${LEDEMU}" ledemu)

add_executable(test_driver test_driver.c)
target_link_libraries(test_driver ledemu)
