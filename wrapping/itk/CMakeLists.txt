# The ITK subclasses. They are compiled against the headers of ITK 5.4 and linked to the modules of
# the stock `itk` wheels, so no ITK build tree is needed.

# Kitware's SDK, which brings the headers, has wheels for these. Keep pyproject.toml in step.
set(supported OFF)
if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64"
   AND Python_VERSION VERSION_LESS 3.14)
  set(supported ON)
endif()
set(REGEXT_ITK_INCLUDE_DIR "" CACHE PATH "ITK 5.4's installed headers, in place of the SDK's")
if(REGEXT_ITK_INCLUDE_DIR)
  set(supported ON)
endif()
option(REGEXT_ITK_BRIDGE "Build the ITK subclasses" ${supported})
if(NOT REGEXT_ITK_BRIDGE)
  return()
endif()

function(find_python_package name result)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import importlib.util as u; print(*u.find_spec('${name}').submodule_search_locations, sep=';')"
    OUTPUT_VARIABLE folders OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(NOT folders)
    message(FATAL_ERROR "The ITK subclasses need the Python package ${name} to build. "
                        "Install it, or leave them out with -DREGEXT_ITK_BRIDGE=OFF.")
  endif()
  list(GET folders 0 folder)
  set(${result} "${folder}" PARENT_SCOPE)
endfunction()

find_python_package(itk itk_folder)
set(headers "${REGEXT_ITK_INCLUDE_DIR}")
if(NOT headers)
  find_python_package(slicer_core_sdk sdk_folder)
  set(headers "${sdk_folder}/content/third_party/include/ITK-5.4")
endif()

regext_add_module(bridge module.cxx)
target_include_directories(bridge SYSTEM PRIVATE "${headers}" "${headers}/itkeigen")
# The first drops the SDK's own namespace. The second gives the virtual tables of the wheels:
# without it everything links, and then crashes.
target_compile_definitions(bridge PRIVATE itkNamespace_h ITK_LEGACY_REMOVE)
target_compile_options(bridge PRIVATE $<$<CONFIG:Release>:-O2>)

# The modules have no SONAME. Linking by name keeps the build's path out of the binary.
target_link_directories(bridge PRIVATE "${itk_folder}")
# Their names end in .abi3.so, but not in the wheels for Python 3.10.
file(GLOB modules RELATIVE "${itk_folder}"
     "${itk_folder}/_ITKCommonPython*.so" "${itk_folder}/_ITKMetricsv4Python*.so")
list(TRANSFORM modules PREPEND -l:)
target_link_libraries(bridge PRIVATE ${modules})
# An installed wheel finds `itk` beside it. An editable or in-place build is somewhere else.
set(run_path "$ORIGIN/../../itk")
if(NOT SKBUILD)
  list(APPEND run_path "${itk_folder}")
endif()
set_target_properties(bridge PROPERTIES INSTALL_RPATH "${run_path}")
