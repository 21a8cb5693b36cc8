cmake_minimum_required(VERSION 3.21...4.0)
project(itk_regext LANGUAGES CXX)

option(REGEXT_WARNINGS_AS_ERRORS "Fail on any compiler warning" OFF)
option(REGEXT_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(Threads REQUIRED)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

# Adds an extension module to itk_regext._native, with the project's warnings and sanitizers.
function(regext_add_module name)
  nanobind_add_module(${name} NOMINSIZE NB_SUPPRESS_WARNINGS ${ARGN})
  set_target_properties(${name} PROPERTIES COMPILE_WARNING_AS_ERROR ${REGEXT_WARNINGS_AS_ERRORS})
  if(NOT MSVC)
    target_compile_options(${name} PRIVATE -Wall -Wextra)
  endif()
  if(REGEXT_SANITIZE)
    target_compile_options(${name} PRIVATE
      -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer -O1)
    target_link_options(${name} PRIVATE -fsanitize=address,undefined)
  endif()
  install(TARGETS ${name} LIBRARY DESTINATION itk_regext/_native)
endfunction()

add_subdirectory(wrapping/kernels)
add_subdirectory(wrapping/itk)
