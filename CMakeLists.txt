cmake_minimum_required(VERSION 3.21...4.0)
# The kernels need the vector types of GCC and Clang, so Visual Studio is asked for its Clang.
if(CMAKE_GENERATOR MATCHES "^Visual Studio" AND NOT CMAKE_GENERATOR_TOOLSET)
  message(STATUS "Using Visual Studio's component \"C++ Clang tools for Windows\"")
  set(CMAKE_GENERATOR_TOOLSET ClangCL)
endif()
project(itk_regext LANGUAGES CXX)
if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "MSVC lacks the vector types of the kernels. Add \"C++ Clang tools for "
                      "Windows\" in the Visual Studio Installer, and set CXX=clang-cl.")
endif()

option(REGEXT_WARNINGS_AS_ERRORS "Fail on any compiler warning" OFF)
option(REGEXT_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
# A host such as 3D Slicer may have loaded an older C++ runtime, so on Windows we carry our own.
set(CMAKE_MSVC_RUNTIME_LIBRARY MultiThreaded)
if(MINGW)
  add_link_options(-static)
endif()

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
  if(WIN32)
    target_compile_definitions(${name} PRIVATE NOMINMAX)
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
