// The self-similarity context of Heinrich et al. (2013), packed as features.cxx reads it.
#include "core/binding.h"
#include "core/parallel.h"
#include "core/simd.h"

namespace regext {
namespace {

constexpr int kMostFeatures = 12;

// An image read at a whole offset from each voxel. Past its borders it goes on unchanged.
class Shifted {
 public:
  Shifted() = default;
  Shifted(const float* image, const Extent& extent, const std::vector<int>& offset, int z, int y)
      : row_(image + extent.row_start(
                         std::clamp(z + (extent.dimension == 3 ? offset[0] : 0), 0, extent.nz - 1),
                         std::clamp(y + offset.end()[-2], 0, extent.ny - 1))),
        along_(offset.back()) {}

  REGEXT_INLINE Floats load(Lanes at) const {
    if (at.x + along_ >= 0 && at.x + along_ + at.count <= at.length) return at.load(row_ + along_);
    return gather(row_,
                  truncate(clamp(at.positions() + static_cast<float>(along_), 0, at.length - 1)));
  }

 private:
  const float* row_ = nullptr;
  int along_ = 0;
};

void require_offset(const std::vector<int>& offset, const Extent& extent) {
  require(static_cast<int>(offset.size()) == extent.dimension, "an offset needs each axis");
}

// out(x) = (image(x + offset) - image(x))². Returns their sum.
double squared_steps(Image image, const std::vector<int>& offset, ImageOut out) {
  require_same_extent(image, out);
  require_offset(offset, image.extent);
  return sum_rows(image.extent, [&](int z, int y) {
    const Shifted other(image.data, image.extent, offset, z, y);
    return sum_along(image.extent.nx, [=](Lanes at) {
      const Floats step = other.load(at) - at.load(image.row(z, y));
      at.store(out.row(z, y), step * step);
      return step * step;
    });
  });
}

// exp(-x) for x from 0 to 256, to a third of a byte's step.
REGEXT_INLINE Floats decay(Floats x) {
  Floats value = 1.0f - x * (1.0f / 256);
  for (int i = 0; i < 8; ++i) value *= value;
  return value;
}

// Feature i is exp(-(d[i] - min d) / (mean(d - min d) + noise)), where d[i] is the channel
// channels[i] of `distances`, read at offsets[i].
void pack_self_similarity(Stack distances, const std::vector<int>& channels,
                          const std::vector<std::vector<int>>& offsets, float noise, StackOut out) {
  require_same_extent(distances, out);
  const int count = 4 * out.channels;
  require(count <= kMostFeatures && static_cast<int>(channels.size()) == count &&
              offsets.size() == channels.size() && noise > 0,
          "each feature needs a channel and an offset, and the noise must be positive");
  for (int i = 0; i < count; ++i) {
    require(channels[i] >= 0 && channels[i] < distances.channels, "there is no such channel");
    require_offset(offsets[i], out.extent);
  }
  for_rows(out.extent, [&](int z, int y) __attribute__((flatten)) {
    Shifted rows[kMostFeatures];
    for (int i = 0; i < count; ++i) {
      rows[i] = Shifted(distances.channel(channels[i]), out.extent, offsets[i], z, y);
    }
    for_lanes(out.extent.nx, [&](Lanes at) {
      Floats d[kMostFeatures] = {}, least = splat(3e38f), sum{};
      for (int i = 0; i < count; ++i) {
        d[i] = rows[i].load(at);
        least = min(d[i], least);
        sum += d[i];
      }
      const Floats rate = 1.0f / (max(sum * (1.0f / count) - least, Floats{}) + noise);
      for (int word = 0; word < out.channels; ++word) {
        Ints packed{};
        for (int place = 0; place < 4; ++place) {
          const Floats x = min((d[4 * word + place] - least) * rate, splat(256));
          packed |= truncate(255.0f * decay(x) + 0.5f) << (8 * place);
        }
        at.store(out.row(word, z, y), Floats(packed));
      }
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "squared_steps", &squared_steps);
  define_kernel(module, "pack_self_similarity", &pack_self_similarity);
});

}  // namespace
}  // namespace regext
