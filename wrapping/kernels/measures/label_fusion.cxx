// Joint label fusion (Wang et al. 2013): find each atlas's best patch, weigh the atlases, and vote.
// Only voxels that are `wanted`, and whose patches and search lie within the arrays, are worked on.
#include <cmath>

#include "core/binding.h"
#include "core/parallel.h"
#include "core/simd.h"

namespace regext {
namespace {

constexpr int kRowsPerStrip = 16;

// The offsets within a box round a voxel, nearest first.
struct Window {
  int z, y, x;
  std::vector<Offset> offsets;

  Window(const std::vector<int>& radii, const Extent& extent) {
    const int d = extent.dimension;
    require(static_cast<int>(radii.size()) == d, "one radius is needed for each axis");
    z = d == 3 ? radii[0] : 0, y = radii[d - 2], x = radii[d - 1];
    require(std::min({z, y, x}) >= 0 && std::max({z, y, x}) <= 16, "a radius is out of range");
    std::vector<std::pair<int, Offset>> found;
    for (int k = -z; k <= z; ++k) {
      for (int j = -y; j <= y; ++j) {
        for (int i = -x; i <= x; ++i) {
          found.emplace_back(k * k + j * j + i * i, extent.row_start(k, j) + i);
        }
      }
    }
    std::sort(found.begin(), found.end());
    for (const auto& each : found) offsets.push_back(each.second);
  }

  int size() const { return static_cast<int>(offsets.size()); }
  // `number` comes from an array of floats, which may hold anything.
  Offset at(float number) const {
    return offsets[number >= 0 && number < static_cast<float>(size()) ? int(number) : 0];
  }
};

// work(voxel), for the wanted voxels of a row that are far enough from the borders.
template <class Work>
void for_wanted(Image wanted, const Window& patch, const Window& search, int z, int y, Work work) {
  const Extent& e = wanted.extent;
  const int mz = patch.z + search.z, my = patch.y + search.y, mx = patch.x + search.x;
  if (z < mz || z >= e.nz - mz || y < my || y >= e.ny - my) return;
  for (int x = mx; x < e.nx - mx; ++x) {
    if (wanted.row(z, y)[x] > 0) work(e.row_start(z, y) + x);
  }
}

// out = the sum of `count` rows, `stride` apart.
REGEXT_INLINE void add_rows(const float* first, Offset stride, int count, int length, float* out) {
  for_lanes_overlapping(length, [&](Lanes at) {
    Floats sum = at.load(first);
    for (int k = 1; k < count; ++k) sum += at.load(first + k * stride);
    at.store(out, sum);
  });
}

// The number, within the search window, of the atlas's patch that correlates best with the
// target's. `means` are those of the patches, and `gains` one over the atlas's deviations.
void match_patches(Image target, Image target_means, Image atlas, Image means, Image gains,
                   Image wanted, std::vector<int> patch_radii, std::vector<int> search_radii,
                   ImageOut choices) {
  require_same_extent(target, target_means, atlas, means, gains, wanted, choices);
  const Extent& e = target.extent;
  const Window patch(patch_radii, e), search(search_radii, e);
  const int strips = (e.ny + kRowsPerStrip - 1) / kRowsPerStrip;
  const float share = 1.0f / static_cast<float>(patch.size());
  for_each_tile(e.nz * strips, [&](int tile) {
    const int z = tile / strips, top = tile % strips * kRowsPerStrip;
    int x0 = e.nx, x1 = -1, y0 = e.ny, y1 = -1;
    for (int y = top; y < std::min(top + kRowsPerStrip, e.ny); ++y) {
      std::fill_n(choices.row(z, y), e.nx, 0.0f);
      for_wanted(wanted, patch, search, z, y, [&](Offset voxel) {
        const int x = static_cast<int>(voxel - e.row_start(z, y));
        x0 = std::min(x0, x), x1 = std::max(x1, x), y0 = std::min(y0, y), y1 = y;
      });
    }
    if (y1 < 0) return;
    const int width = x1 - x0 + 1, height = y1 - y0 + 1, wide = width + 2 * patch.x;
    std::vector<float> products(Offset{height + 2 * patch.y} * wide), columns(wide), sums(width);
    std::vector<float> best(Offset{height} * width, -3e38f);
    for (int number = 0; number < search.size(); ++number) {
      const Offset shift = search.offsets[number];
      for (int row = 0; row < height + 2 * patch.y; ++row) {
        const Offset start = e.row_start(z - patch.z, y0 - patch.y + row) + x0 - patch.x;
        for_lanes_overlapping(wide, [&](Lanes at) {
          Floats sum{};
          for (int k = 0; k <= 2 * patch.z; ++k) {
            const Offset from = start + k * e.plane();
            sum += at.load(target.data + from) * at.load(atlas.data + from + shift);
          }
          at.store(&products[Offset{row} * wide], sum);
        });
      }
      for (int row = 0; row < height; ++row) {
        add_rows(&products[Offset{row} * wide], wide, 2 * patch.y + 1, wide, columns.data());
        add_rows(columns.data(), 1, 2 * patch.x + 1, width, sums.data());
        const Offset own = e.row_start(z, y0 + row) + x0, other = own + shift;
        float* const record = &best[Offset{row} * width];
        for_lanes(width, [&](Lanes at) {
          const Floats covariance = share * at.load(sums.data()) -
                                    at.load(target_means.data + own) * at.load(means.data + other);
          const Floats score = covariance * at.load(gains.data + other), before = at.load(record);
          // Rounding must not draw the choice away from a nearer patch that is as good.
          const Ints wins = score > before + 1e-4f;
          at.store(record, wins ? score : before);
          at.store(choices.data + own, wins ? splat(float(number)) : at.load(choices.data + own));
        });
      }
    }
  });
}

// A patch's standard scores. A deviation below `noise` is not amplified.
REGEXT_INLINE void read_scores(const float* centre, const Window& patch, float noise, float* out) {
  const int size = patch.size();
  for (int k = 0; k < size; ++k) out[k] = centre[patch.offsets[k]];
  const float mean = float(sum_along(size, [&](Lanes at) { return at.load(out); }) / size);
  const double squares = sum_along(size, [&](Lanes at) {
    const Floats gap = at.load(out) - mean;
    return gap * gap;
  });
  const float gain = float(1 / std::sqrt(squares / size + noise * noise));
  for_lanes(size, [&](Lanes at) { at.store(out, gain * (at.load(out) - mean)); });
}

// The x of M x = 1, by Cholesky. M is the lower triangle of `m`, which is overwritten.
void solve_for_ones(double* m, int n, double* x) {
  for (int i = 0; i < n; ++i) {
    x[i] = 1;
    for (int j = 0; j <= i; ++j) {
      double rest = m[i * n + j];
      for (int k = 0; k < j; ++k) rest -= m[i * n + k] * m[j * n + k];
      m[i * n + j] = j < i ? rest / m[j * n + j] : std::sqrt(std::max(rest, 1e-12));
      x[i] = j < i ? x[i] - m[i * n + j] * x[j] : x[i] / m[i * n + i];
    }
  }
  for (int i = n - 1; i >= 0; --i) {
    for (int j = i + 1; j < n; ++j) x[i] -= m[j * n + i] * x[j];
    x[i] /= m[i * n + i];
  }
}

// The weights, of sum 1, that give the least expected error if two atlases err together as much as
// their patches do. An atlas whose label is negative does not reach the voxel, and gets none.
void weigh_atlases(Image target, Stack atlases, Stack labels, Stack choices, Image wanted,
                   std::vector<int> patch_radii, std::vector<int> search_radii, float noise,
                   double ridge, StackOut weights) {
  require_same_extent(target, atlases, labels, choices, wanted, weights);
  const int count = atlases.channels;
  require(labels.channels == count && choices.channels == count && weights.channels == count,
          "the stacks differ in channels");
  const Window patch(patch_radii, target.extent), search(search_radii, target.extent);
  const int size = patch.size();
  for_row_tiles(target.extent, [&](const Rows& rows) {
    std::vector<float> own(size), errors(Offset{count} * size);
    std::vector<double> matrix(Offset{count} * count), solved(count);
    std::vector<int> present(count);
    rows.for_each([&](int z, int y) {
      for (int c = 0; c < count; ++c) std::fill_n(weights.row(c, z, y), target.extent.nx, 0.0f);
      for_wanted(wanted, patch, search, z, y, [&](Offset voxel) {
        read_scores(target.data + voxel, patch, noise, own.data());
        int n = 0;
        for (int c = 0; c < count; ++c) {
          if (labels.channel(c)[voxel] < 0) continue;
          float* const error = &errors[Offset{n} * size];
          const Offset shift = search.at(choices.channel(c)[voxel]);
          read_scores(atlases.channel(c) + voxel + shift, patch, noise, error);
          for_lanes(size,
                    [&](Lanes at) { at.store(error, abs(at.load(error) - at.load(own.data()))); });
          present[n++] = c;
        }
        for (int i = 0; i < n; ++i) {
          for (int j = 0; j <= i; ++j) {
            const float *a = &errors[Offset{i} * size], *b = &errors[Offset{j} * size];
            const double mean =
                sum_along(size, [&](Lanes at) { return at.load(a) * at.load(b); }) / size;
            matrix[i * n + j] = mean * mean + (i == j ? ridge : 0);
          }
        }
        solve_for_ones(matrix.data(), n, solved.data());
        const double total = std::accumulate(solved.begin(), solved.begin() + n, 0.0);
        for (int i = 0; i < n; ++i) weights.channel(present[i])[voxel] = float(solved[i] / total);
      });
    });
  });
}

// Each patch that holds a voxel votes with its own weights. Labels are numbered below `kinds`.
// Where no patch votes, `winners` and their `shares` of the votes stay as they are.
void vote_by_patches(Stack labels, Stack choices, Stack weights, Image wanted,
                     std::vector<int> patch_radii, std::vector<int> search_radii, int kinds,
                     ImageOut winners, ImageOut shares) {
  require_same_extent(labels, choices, weights, wanted, winners, shares);
  require(choices.channels == labels.channels && weights.channels == labels.channels && kinds > 0,
          "the stacks differ in channels");
  const Window patch(patch_radii, wanted.extent), search(search_radii, wanted.extent);
  for_row_tiles(wanted.extent, [&](const Rows& rows) {
    std::vector<float> votes(kinds);
    std::vector<int> named;
    rows.for_each([&](int z, int y) {
      for_wanted(wanted, patch, search, z, y, [&](Offset voxel) {
        // Most votes repeat the one before, so they are added up in runs.
        float label = -1, run = 0, total = 0;
        const auto end_run = [&] {
          if (!(label >= 0 && label < float(kinds)) || run == 0) return;
          votes[int(label)] += run, total += run;
          named.push_back(int(label));
        };
        for (int c = 0; c < labels.channels; ++c) {
          const float *own = labels.channel(c) + voxel, *chosen = choices.channel(c) + voxel;
          const float* weight = weights.channel(c) + voxel;
          for (const Offset to : patch.offsets) {
            if (const float next = own[search.at(chosen[to])]; next != label) {
              end_run();
              label = next, run = 0;
            }
            run += weight[to];
          }
        }
        end_run();
        if (total > 0) {
          const int winner = *std::max_element(named.begin(), named.end(),
                                               [&](int a, int b) { return votes[a] < votes[b]; });
          winners.data[voxel] = float(winner);
          shares.data[voxel] = std::min(votes[winner] / total, 1.0f);
        }
        for (const int each : named) votes[each] = 0;
        named.clear();
      });
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "match_patches", &match_patches);
  define_kernel(module, "weigh_atlases", &weigh_atlases);
  define_kernel(module, "vote_by_patches", &vote_by_patches);
});

}  // namespace
}  // namespace regext
