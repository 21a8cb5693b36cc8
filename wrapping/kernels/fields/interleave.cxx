// Between our fields and ITK's, which hold floats or doubles with the components last.
#include "core/index_map.h"
#include "core/parallel.h"

namespace regext {
namespace {

template <class Number>
using Interleaved = nb::ndarray<Number, nb::c_contig, nb::device::cpu>;

template <class Field, class Number>
void require_same_size(const Field& field, const Interleaved<Number>& vectors) {
  require_fields(field);
  require(static_cast<Offset>(vectors.size()) == field.channels * field.extent.voxels(),
          "the sizes differ");
}

// out = matrix * field(x)
template <class Number>
void interleave(Stack field, Matrix matrix, Interleaved<Number> out) {
  require_same_size(field, out);
  const int d = field.channels;
  const IndexMap map(matrix, d);
  for_rows(field.extent, [&](int z, int y) {
    const auto row = field_row(field, z, y);
    Number* next = out.data() + d * field.extent.row_start(z, y);
    for_lanes(field.extent.nx, [&](Lanes at) {
      const Vectors v = map(row.load(at));
      for (int i = 0; i < at.count; ++i) {
        if (d == 3) *next++ = v.z[i];
        *next++ = v.y[i];
        *next++ = v.x[i];
      }
    });
  });
}

// field(x) = matrix * vectors
template <class Number>
void deinterleave(Interleaved<const Number> vectors, Matrix matrix, StackOut field) {
  require_same_size(field, vectors);
  const int d = field.channels, nx = field.extent.nx;
  const IndexMap map(matrix, d);
  for_rows(field.extent, [&](int z, int y) {
    const Number* first = vectors.data() + d * field.extent.row_start(z, y);
    for (int c = 0; c < d; ++c) {
      float* channel = field.row(c, z, y);
      for (int x = 0; x < nx; ++x) channel[x] = static_cast<float>(first[d * x + c]);
    }
    const auto row = field_row(field, z, y);
    for_lanes(nx, [&](Lanes at) { row.store(at, map(row.load(at))); });
  });
}

template <class Number>
void define_for(nb::module_& module) {
  using nb::arg;
  define_kernel(module, "interleave", &interleave<Number>, arg("field"), arg("matrix"),
                arg("out").noconvert());
  define_kernel(module, "deinterleave", &deinterleave<Number>, arg("vectors").noconvert(),
                arg("matrix"), arg("field"));
}

const Bindings bindings([](nb::module_& module) {
  define_for<float>(module);
  define_for<double>(module);
});

}  // namespace
}  // namespace regext
