cmake_minimum_required(VERSION 3.21...4.0)
project(SlicerRegExt)

set(EXTENSION_CATEGORY "Registration")
set(EXTENSION_CONTRIBUTORS "The itk-regext project")
set(EXTENSION_DESCRIPTION "Fast deformable registration of volumes, by the methods of itk-regext.")
set(EXTENSION_DEPENDS "NA")
set(EXTENSION_LICENSE_FILE "${CMAKE_CURRENT_SOURCE_DIR}/../LICENSE")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

set(module_files RegExt/RegExt.py RegExt/RegExt.xml)
foreach(file IN LISTS module_files)
  cmake_path(GET file FILENAME name)
  configure_file(${file} "${CMAKE_BINARY_DIR}/${Slicer_CLIMODULES_BIN_DIR}/${name}" COPYONLY)
endforeach()
install(PROGRAMS ${module_files} DESTINATION "${Slicer_INSTALL_CLIMODULES_BIN_DIR}"
        COMPONENT RuntimeLibraries)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
