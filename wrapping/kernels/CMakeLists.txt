# The same sources become one module for each instruction set, and Python loads the best that the
# processor runs. Separate modules keep the linker from mixing inline code of different sets.
set(available baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64)$" AND NOT MSVC)
  list(APPEND available avx2 avx512)
endif()
set(REGEXT_INSTRUCTION_SETS "${available}" CACHE STRING "The kernel modules to build")

set(flags_avx2 -mavx2 -mfma -mtune=skylake)
set(flags_avx512 -mavx512f -mavx512dq -mavx512bw -mavx512vl -mfma -mtune=icelake-server
    -mprefer-vector-width=512)

regext_add_module(cpu cpu/module.cxx)

file(GLOB sources CONFIGURE_DEPENDS core/*.cxx fields/*.cxx measures/*.cxx solvers/*.cxx
     start/*.cxx)
foreach(set IN LISTS REGEXT_INSTRUCTION_SETS)
  regext_add_module(${set} ${sources})
  target_compile_definitions(${set} PRIVATE REGEXT_MODULE=${set})
  target_include_directories(${set} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_link_libraries(${set} PRIVATE Threads::Threads)
  if(NOT MSVC)
    target_compile_options(${set} PRIVATE
      -fopenmp-simd -fno-math-errno -fno-trapping-math ${flags_${set}})
  endif()
endforeach()
