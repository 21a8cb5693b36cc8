// One row of v(x) + field(x + v(x)), interpolated linearly.
//
// Most steps v are shorter than a voxel. All lanes then read the same three neighbours along each
// axis, so whole vectors are loaded, and nothing has to be gathered.
#pragma once

#include <vector>

#include "core/integer_lanes.h"
#include "core/interpolator.h"

namespace regext {

class RowComposer {
 public:
  RowComposer(const Stack& field, int z, int y) : field_(field), z_(z), y_(y) {
    thread_local std::vector<Step> memory;
    memory.resize(std::max<size_t>(memory.size(), field.extent.nx / kLanes + 1));
    steps_ = memory.data();
  }

  REGEXT_INLINE void set_step(Lanes at, const Vectors& v) {
    const Floats x = at.positions();
    const Floats inside = min(max(v.x, -x), static_cast<float>(at.length - 1) - x);
    const Ints is_short = max(abs(v.z), max(abs(v.y), abs(v.x))) <= 1;
    Step& step = steps_[at.x / kLanes];
    step.v = v;
    step.z = Shares(v.z), step.y = Shares(v.y), step.x = Shares(inside);
    step.is_long = integer_lanes::exceeds(Ints{}, ~is_short);
  }

  __attribute__((flatten)) void write(const FieldRow<float>& out) const {
    const Extent& extent = field_.extent;
    const Neighbours near{z_ > 0 ? -extent.plane() : 0, z_ + 1 < extent.nz ? extent.plane() : 0,
                          y_ > 0 ? -extent.nx : 0, y_ + 1 < extent.ny ? extent.nx : 0};
    // The loads pass the ends of the rows, where they get no weight, but not the array's ends.
    const Offset start = extent.row_start(z_, y_);
    const bool is_safe = start + near.up + near.back > 0 &&
                         start + near.down + near.ahead + extent.nx + kLanes < extent.voxels();
    const auto own = field_row(field_, z_, y_);
    if (is_safe && own.z) {
      short_steps<3>(own.z, near, &Vectors::z, out.z);
      short_steps<3>(own.y, near, &Vectors::y, out.y);
      short_steps<3>(own.x, near, &Vectors::x, out.x);
    } else if (is_safe) {
      short_steps<2>(own.y, near, &Vectors::y, out.y);
      short_steps<2>(own.x, near, &Vectors::x, out.x);
    }
    const Interpolator linear(extent);
    for_lanes(extent.nx, [&](Lanes at) {
      const Step& step = steps_[at.x / kLanes];
      if (is_safe && !step.is_long) return;
      const Cells cells = linear.locate(voxel_positions(z_, y_, at) + step.v);
      out.store(at, step.v + linear.read(field_row(field_), cells));
    });
  }

 private:
  // Of the neighbours on either side along one axis.
  struct Shares {
    Shares() = default;
    explicit Shares(Floats step) : before(max(-step, Floats{})), after(before + step) {}
    REGEXT_INLINE Floats operator()(Floats a, Floats own, Floats b) const {
      return (1.0f - (before + after)) * own + before * a + after * b;
    }
    Floats before, after;
  };
  struct Step {
    Vectors v;
    Shares z, y, x;
    bool is_long;
  };
  // At a border, a row is its own missing neighbour.
  struct Neighbours {
    Offset up, down, back, ahead;
  };

  // One channel at a time, so that the rows' addresses fit in the registers.
  template <int dimension>
  __attribute__((flatten, noinline)) void short_steps(const float* row, Neighbours near,
                                                      Floats Vectors::* part, float* out) const {
    const Step* next = steps_;
    const Offset plane_size = field_.extent.plane();
    for_lanes(field_.extent.nx, [&](Lanes at) {
      const Step& step = *next++;
      const Lanes whole{at.x, kLanes, at.length};
      const auto line = [&](const float* p) {
        return step.x(whole.load(p - 1), whole.load(p), whole.load(p + 1));
      };
      const auto plane = [&](const float* p) {
        return step.y(line(p + near.back), line(p), line(p + near.ahead));
      };
      at.prefetch(row, 2 * plane_size);
      at.prefetch(out, plane_size);
      const Floats value = dimension == 2
                               ? plane(row)
                               : step.z(plane(row + near.up), plane(row), plane(row + near.down));
      at.store(out, step.v.*part + value);
    });
  }

  Stack field_;
  int z_, y_;
  Step* steps_;
};

}  // namespace regext
