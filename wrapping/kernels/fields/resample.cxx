// Images and fields, read at the points where a matrix and a field send the output's voxels.
#include "core/index_map.h"
#include "core/interpolator.h"
#include "core/parallel.h"

namespace regext {
namespace {

// work(z, y, lanes, points), for the points map(x + field(x)).
template <class Work>
void for_mapped_points(const Extent& extent, const Matrix& matrix,
                       const std::optional<Stack>& field, Work work) {
  if (field) {
    require(field->extent == extent, "the field and the output differ in shape");
    require_fields(*field);
  }
  const IndexMap map(matrix, extent.dimension);
  for_rows(extent, [&](int z, int y) __attribute__((flatten)) {
    const auto displacement = field ? field_row(*field, z, y) : FieldRow<const float>{};
    for_lanes(extent.nx, [=](Lanes at) {
      const Vectors x = voxel_positions(z, y, at);
      if (displacement.x) displacement.prefetch(at);
      work(z, y, at, map(displacement.x ? x + displacement.load(at) : x));
    });
  });
}

// The two voxels round a position on one axis, and the second one's share.
struct Between {
  Between(float position, int length) {
    const float inside = position > 0 ? std::min(position, length - 1.0f) : 0;
    low = static_cast<int>(inside);
    high = std::min(low + 1, length - 1);
    share = splat(inside - low);
  }
  int low, high;
  Floats share;
};

bool is_diagonal(const Matrix& matrix, int dimension) {
  for (int i = 0; i < dimension; ++i) {
    for (int j = 0; j < dimension; ++j) {
      if (i != j && matrix(i, j) != 0) return false;
    }
  }
  return true;
}

// Between grids with the same axes, whole rows are blended first, and then one row is read.
void resample_by_rows(Stack source, const Matrix& matrix, StackOut out) {
  const Extent from = source.extent;
  const IndexMap map(matrix, out.extent.dimension);
  for_row_tiles(out.extent, [&](const Rows& rows) __attribute__((flatten)) {
    std::vector<float> blend(from.nx + 1);
    rows.for_each([&](int z, int y) {
      const Vectors start = map(voxel_positions(z, y, Lanes{0, kLanes, kLanes}));
      const Between plane(start.z[0], from.nz), row(start.y[0], from.ny);
      for (int c = 0; c < source.channels; ++c) {
        const float *near = source.row(c, plane.low, 0), *far = source.row(c, plane.high, 0);
        const Offset top = Offset{row.low} * from.nx, bottom = Offset{row.high} * from.nx;
        float *blended = blend.data(), *result = out.row(c, z, y);
        for_lanes_overlapping(from.nx, [=](Lanes at) {
          at.store(blended,
                   lerp(lerp(at.load(near + top), at.load(near + bottom), row.share),
                        lerp(at.load(far + top), at.load(far + bottom), row.share), plane.share));
        });
        for_lanes_overlapping(out.extent.nx, [=](Lanes at) {
          const Floats x = clamp(map(voxel_positions(0, 0, at)).x, 0, from.nx - 1);
          const FloatPairs ends = gather_pairs(blended, truncate(x));
          at.store(result, lerp(ends.first, ends.second, x - to_floats(truncate(x))));
        });
      }
    });
  });
}

// With `fill`, points more than half a voxel outside get that value, as in ITK.
void resample(Stack source, Matrix matrix, std::optional<Stack> field, std::optional<float> fill,
              StackOut out) {
  require(source.channels == out.channels, "the source and the output differ in channels");
  const int dimension = out.extent.dimension;
  const bool fits = matrix.shape(0) == dimension + 1u && matrix.shape(1) == dimension + 1u;
  if (!field && !fill && fits && source.extent.nx <= 4 * out.extent.nx &&
      is_diagonal(matrix, dimension)) {
    return resample_by_rows(source, matrix, out);
  }
  const Interpolator linear(source.extent);
  for_mapped_points(out.extent, matrix, field, [=](int z, int y, Lanes at, const Vectors& points) {
    const Cells cells = linear.locate(points);
    for (int c = 0; c < source.channels; ++c) {
      linear.prefetch(source.channel(c), cells);
      at.prefetch(out.row(c, z, y));
      Floats value = linear.read(source.channel(c), cells);
      if (fill) value = linear.distance_outside(points) > 0.5f ? splat(*fill) : value;
      at.store(out.row(c, z, y), value);
    }
  });
}

// The weight is the product of both masks and of the overlap, which fades over one voxel.
void warp_weighted(Image moving, std::optional<Image> moving_weight,
                   std::optional<Image> fixed_weight, Matrix matrix, std::optional<Stack> field,
                   ImageOut out, ImageOut weight) {
  require_same_extent(out, weight);
  if (moving_weight) require_same_extent(moving, *moving_weight);
  if (fixed_weight) require_same_extent(out, *fixed_weight);
  const Interpolator linear(moving.extent);
  for_mapped_points(out.extent, matrix, field, [=](int z, int y, Lanes at, const Vectors& points) {
    const Cells cells = linear.locate(points);
    linear.prefetch(moving.data, cells);
    at.prefetch(out.row(z, y));
    at.prefetch(weight.row(z, y));
    at.store(out.row(z, y), linear.read(moving.data, cells));
    Floats share = max(1.0f - linear.distance_outside(points), Floats{});
    if (moving_weight) share *= linear.read(moving_weight->data, cells);
    if (fixed_weight) share *= at.load(fixed_weight->row(z, y));
    at.store(weight.row(z, y), share);
  });
}

// out(x) = v(x) + outer(x + v(x)) with v = scale * inner, which out may overwrite.
// Returns the sum of |v|².
double compose(Stack outer, Stack inner, float scale, StackOut out) {
  require_same_extent(outer, inner, out);
  require_fields(outer, inner, out);
  require(outer.data != out.data, "the output must not be the outer field");
  const Interpolator linear(outer.extent);
  const auto whole = field_row(outer);
  return sum_rows(out.extent, [=](int z, int y) __attribute__((flatten)) {
    const auto first = field_row(inner, z, y);
    const auto result = field_row(out, z, y);
    return sum_along(out.extent.nx, [=](Lanes at) {
      const Vectors v = scale * first.load(at);
      result.store(at, v + linear.read(whole, linear.locate(voxel_positions(z, y, at) + v)));
      return dot(v, v);
    });
  });
}

// field(x) becomes of_vector(field(x)) + of_position(x).
void remap_vectors(StackOut field, Matrix of_vector, Matrix of_position) {
  require_fields(field);
  const IndexMap vector_map(of_vector, field.channels), position_map(of_position, field.channels);
  for_rows(field.extent, [=](int z, int y) {
    const auto row = field_row(field, z, y);
    for_lanes(field.extent.nx, [&](Lanes at) {
      row.store(at, vector_map(row.load(at)) + position_map(voxel_positions(z, y, at)));
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  using nb::arg;
  define_kernel(module, "resample", &resample, arg("source"), arg("matrix"), arg("field").none(),
                arg("fill").none(), arg("out"));
  define_kernel(module, "warp_weighted", &warp_weighted, arg("moving"), arg("moving_weight").none(),
                arg("fixed_weight").none(), arg("matrix"), arg("field").none(), arg("out"),
                arg("weight"));
  define_kernel(module, "compose", &compose);
  define_kernel(module, "remap_vectors", &remap_vectors);
});

}  // namespace
}  // namespace regext
