// The kernel module of one instruction set, named by REGEXT_MODULE.
#include "core/binding.h"
#include "core/parallel.h"

namespace regext {
namespace {

auto& definers() {
  static std::vector<void (*)(nb::module_&)> all;
  return all;
}

}  // namespace

Bindings::Bindings(void (*define)(nb::module_&)) { definers().push_back(define); }

}  // namespace regext

// The extra step expands REGEXT_MODULE before nanobind pastes it into names.
#define REGEXT_DEFINE_MODULE(name, variable) NB_MODULE(name, variable)

REGEXT_DEFINE_MODULE(REGEXT_MODULE, module) {
  module.def("set_thread_count", &regext::set_thread_count);
  for (const auto define : regext::definers()) define(module);
}
