// Separable filtering of each channel of a stack.
#include "core/binding.h"
#include "core/smoother.h"

namespace regext {
namespace {

void smooth(Stack source, const Taps& taps, StackOut out) {
  require_same_extent(source, out);
  require(source.channels == out.channels, "the source and the output differ in channels");
  require(source.data != out.data, "smoothing cannot work in place");
  for (int c = 0; c < source.channels; ++c) {
    const Stack channel{source.channel(c), 1, source.extent};
    for_bands(channel, taps, [&](BandSmoother& smoother, const Band& band, int z) {
      smoother.smooth(0, z, {out.row(c, z, band.first_row), out.extent.nx}, out.extent.nx);
    });
  }
}

const Bindings bindings([](nb::module_& module) { define_kernel(module, "smooth", &smooth); });

}  // namespace
}  // namespace regext
