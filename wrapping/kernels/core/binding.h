// What a kernel file needs to take NumPy arrays and to add itself to the module.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include <limits>
#include <utility>

#include "core/array.h"

namespace regext {

namespace nb = nanobind;

// One static instance in each kernel file lists that file's functions.
struct Bindings {
  explicit Bindings(void (*define)(nb::module_&));
};

// Defines a function that runs without the GIL. Name the arguments where one may be None.
template <class Function, class... Names>
void define_kernel(nb::module_& module, const char* name, Function&& function, Names... names) {
  module.def(name, std::forward<Function>(function), names...,
             nb::call_guard<nb::gil_scoped_release>());
}

}  // namespace regext

namespace nanobind::detail {

// Never converts: a silent copy would cost a pass over the voxels, or swallow an output.
template <class Voxel, bool stacked>
struct type_caster<regext::Array<Voxel, stacked>> {
  using Array = regext::Array<Voxel, stacked>;
  using Source = ndarray<Voxel, c_contig, device::cpu>;
  NB_TYPE_CASTER(Array, make_caster<Source>::Name)

  bool from_python(handle object, uint8_t, cleanup_list* cleanup) noexcept {
    make_caster<Source> caster;
    if (!caster.from_python(object, 0, cleanup)) return false;
    const Source& source = caster.value;
    const int rank = static_cast<int>(source.ndim());
    const int dimension = rank - stacked;
    if ((dimension != 2 && dimension != 3) || source.size() == 0) return false;
    const auto length = [&](int axis) { return static_cast<int>(source.shape(axis)); };
    value.data = source.data();
    value.channels = stacked ? length(0) : 1;
    value.extent = {dimension == 3 ? length(rank - 3) : 1, length(rank - 2), length(rank - 1),
                    dimension};
    // Gathers address a channel with 32 bits.
    return value.extent.voxels() <= std::numeric_limits<int>::max();
  }
};

}  // namespace nanobind::detail
