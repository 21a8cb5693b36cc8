# The same sources become one module for each instruction set, and Python loads the best that the
# processor runs. Separate modules keep the linker from mixing inline code of different sets.
set(available baseline)
# The compiler knows the target, which on macOS need not be CMAKE_SYSTEM_PROCESSOR.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" REGEXT_X86_64)
if(REGEXT_X86_64 AND WIN32 AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  message(WARNING "GCC misaligns wide vectors on the stack of Windows (its bug 54412), so only "
                  "the slower baseline kernels are built. Clang builds them all.")
elseif(REGEXT_X86_64)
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
  set(flags -fopenmp-simd -fno-math-errno -fno-trapping-math ${flags_${set}})
  if(CMAKE_CXX_COMPILER_FRONTEND_VARIANT STREQUAL "MSVC")
    list(TRANSFORM flags PREPEND /clang:)
  endif()
  target_compile_options(${set} PRIVATE ${flags})
endforeach()
