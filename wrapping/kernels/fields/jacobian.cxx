// The Jacobian determinant of a field.
#include "core/binding.h"
#include "core/differences.h"
#include "core/parallel.h"

namespace regext {
namespace {

// Returns the smallest determinant.
float jacobian(Stack field, std::optional<ImageOut> out) {
  require_fields(field);
  if (out) require_same_extent(field, *out);
  return -max_rows(field.extent, [=](int z, int y) __attribute__((flatten)) {
    const RowDifferences differences(field.extent, z, y);
    const auto u = field_row(field, z, y);
    return max_along(field.extent.nx, [&](Lanes at) {
      const Floats determinant = differences.jacobian(u, at);
      if (out) at.store(out->row(z, y), determinant);
      return -determinant;
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "jacobian", &jacobian, nb::arg("field"), nb::arg("out").none());
});

}  // namespace
}  // namespace regext
