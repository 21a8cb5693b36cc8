// Which voxel each output voxel takes, so that labels of any type can be copied and never blended.
#include "core/index_map.h"
#include "core/parallel.h"

namespace regext {
namespace {

using Offsets = nb::ndarray<int, nb::c_contig, nb::device::cpu>;

Extent extent_of(const std::vector<int>& shape) {
  const int d = static_cast<int>(shape.size());
  require(d == 2 || d == 3, "an image has two or three axes");
  const Extent extent{d == 3 ? shape[0] : 1, shape[d - 2], shape[d - 1], d};
  require(extent.voxels() <= std::numeric_limits<int>::max(), "the image is too large");
  return extent;
}

// Halves go up, as in ITK.
REGEXT_INLINE Ints nearest(Floats position, int length) {
  return truncate(clamp(position + 0.5f, 0, length - 1));
}

REGEXT_INLINE Ints is_inside(Floats position, int length) {
  return (position >= -0.5f) & (position < static_cast<float>(length) - 0.5f);
}

// The flat index of the source voxel nearest to matrix(x + field(x)), or -1 outside the source.
void nearest_offsets(std::vector<int> source_shape, Matrix matrix, std::optional<Stack> field,
                     Offsets out) {
  const Extent source = extent_of(source_shape);
  const Extent extent = extent_of({out.shape_ptr(), out.shape_ptr() + out.ndim()});
  require(source.dimension == extent.dimension, "the source and the output differ in dimension");
  if (field) {
    require(field->extent == extent, "the field and the output differ in shape");
    require_fields(*field);
  }
  const IndexMap map(matrix, extent.dimension);
  for_rows(extent, [&](int z, int y) {
    int* row = out.data() + extent.row_start(z, y);
    for_lanes(extent.nx, [&](Lanes at) {
      const Vectors x = voxel_positions(z, y, at);
      const Vectors p = map(field ? x + field_row(*field, z, y).load(at) : x);
      const Ints offset =
          (nearest(p.z, source.nz) * source.ny + nearest(p.y, source.ny)) * source.nx +
          nearest(p.x, source.nx);
      const Ints inside =
          is_inside(p.z, source.nz) & is_inside(p.y, source.ny) & is_inside(p.x, source.nx);
      const Ints found = inside ? offset : Ints{} - 1;
      std::memcpy(row + at.x, &found, at.count * sizeof(int));
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  using nb::arg;
  define_kernel(module, "nearest_offsets", &nearest_offsets, arg("source_shape"), arg("matrix"),
                arg("field").none(), arg("out").noconvert());
});

}  // namespace
}  // namespace regext
