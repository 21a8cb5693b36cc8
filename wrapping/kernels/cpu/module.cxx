// Tells which kernel modules this processor can run. Built for the baseline, so it loads anywhere.
#include <nanobind/nanobind.h>

NB_MODULE(cpu, module) {
  nanobind::list best_first;
#if defined(__x86_64__) && defined(__GNUC__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl")) {
    best_first.append("avx512");
  }
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) best_first.append("avx2");
#endif
  best_first.append("baseline");
  module.attr("instruction_sets") = best_first;
}
