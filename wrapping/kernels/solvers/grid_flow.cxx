#include "solvers/grid_flow.h"

#include <algorithm>
#include <atomic>
#include <cstring>

#include "core/parallel.h"
#include "solvers/flow_blocks.h"

namespace regext {
namespace {

using integer_lanes::kCutOff;
using integer_lanes::VectorBlocks;

constexpr Offset kNodesPerSlab = 1 << 14;
constexpr int kSweeps = 4;

Offset round_up(Offset value, Offset unit) { return (value + unit - 1) / unit * unit; }

}  // namespace

void GridFlow::lay_out(const Extent& extent) {
  if (extent == extent_) return;
  // Aligned rows are faster, but padding a short one would waste too much.
  const Offset pitch = extent.nx < 2 * kLanes ? extent.nx : round_up(extent.nx, kLanes);
  const Offset plane = pitch * extent.ny;
  const Offset nodes = round_up(plane * extent.nz, 8 * kLanes);
  const Offset margin = round_up(extent.nz > 1 ? plane : pitch, 8 * kLanes) + 8 * kLanes;
  // An odd number of cache lines keeps the arrays out of each other's cache sets.
  const Offset length = nodes + 2 * margin + 9 * kLanes;
  const int axes = extent.nz > 1 ? 3 : 2;
  extent_ = {0, 0, 0, 0};
  memory_.assign((2 + 2 * axes) * length + kLanes, 0);
  marks_.assign(length / kLanes, 0);

  const auto misalignment = reinterpret_cast<std::uintptr_t>(memory_.data()) / sizeof(Capacity);
  net_.excess = memory_.data() + (kLanes - misalignment % kLanes) + margin;
  net_.height = net_.excess + length;
  for (int axis = 0; axis < axes; ++axis) {
    net_.capacity[axis] = net_.excess + (2 + 2 * axis) * length;
    net_.flow[axis] = net_.capacity[axis] + length;
  }
  net_.pending = marks_.data() + margin / kLanes;
  net_.stride[0] = 1, net_.stride[1] = pitch, net_.stride[2] = plane;
  blocks_ = nodes / kLanes;
  // Two slabs with one between them never touch the same node.
  blocks_per_slab_ = std::max(2 * margin, kNodesPerSlab) / kLanes;
  extent_ = extent;
}

void GridFlow::fill(Array<const Capacity, false> terminal, Array<const Capacity, true> edges) {
  const int nx = extent_.nx;
  for_rows(extent_, [&](int z, int y) {
    const Offset start = net_.node(z, y);
    const Capacity* cost = terminal.row(z, y);
    Capacity *excess = net_.excess + start, *height = net_.height + start;
    int invalid = 0;
#pragma omp simd reduction(| : invalid)
    for (int x = 0; x < nx; ++x) {
      const bool fits = (cost[x] >= -kLargestTerminal) & (cost[x] <= kLargestTerminal);
      invalid |= !fits;
      excess[x] = fits ? -cost[x] : 0;
      height[x] = 0;
    }
    const int joined[3] = {nx - 1, y + 1 < extent_.ny ? nx : 0, z + 1 < extent_.nz ? nx : 0};
    for (int axis = 0; axis < extent_.dimension; ++axis) {
      const Capacity* given = edges.row(extent_.dimension - 1 - axis, z, y);
      const int count = joined[axis];
      if (count == 0) continue;
      Capacity *capacity = net_.capacity[axis] + start, *flow = net_.flow[axis] + start;
#pragma omp simd reduction(| : invalid)
      for (int x = 0; x < count; ++x) {
        invalid |= (given[x] < 0) | (given[x] > kLargestEdge);
        capacity[x] = given[x];
        flow[x] = 0;
      }
    }
    require(!invalid, "a capacity is negative or too large");
  });
}

template <class Wanted>
void GridFlow::mark_pending(Wanted wanted) {
  for_each_tile((blocks_ + blocks_per_slab_ - 1) / blocks_per_slab_, [&](int slab) {
    const Wanted local = wanted;
    std::uint8_t* const pending = net_.pending;
    const Offset end = std::min(blocks_, (slab + 1) * blocks_per_slab_);
    for (Offset block = slab * blocks_per_slab_; block < end; ++block) {
      pending[block] = local(block * kLanes);
    }
  });
}

// Sweeps each slab to and fro while it is in the cache: even slabs together, then odd ones.
// Returns the number of visits.
template <class Visit>
Offset GridFlow::visit_pending(Visit visit) {
  const int slabs = (blocks_ + blocks_per_slab_ - 1) / blocks_per_slab_;
  std::atomic<Offset> total{0};
  for (int parity = 0; parity < 2; ++parity) {
    for_each_tile((slabs + 1 - parity) / 2, [&](int tile) {
      const Visit local = visit;
      std::uint8_t* const pending = net_.pending;
      const Offset begin = (2 * tile + parity) * blocks_per_slab_;
      const Offset groups = std::min(blocks_ - begin, blocks_per_slab_) / 8;
      Offset visits = 0, before = -1;
      for (int sweep = 0; sweep < kSweeps && visits > before; ++sweep) {
        before = visits;
        const bool back = sweep % 2;
        for (Offset i = 0; i < groups; ++i) {
          const Offset group = begin + 8 * (back ? groups - 1 - i : i);
          std::uint64_t any;
          std::memcpy(&any, pending + group, sizeof any);
          if (!any) continue;
          for (int j = 0; j < 8; ++j) {
            const Offset block = group + (back ? 7 - j : j);
            if (!pending[block]) continue;
            pending[block] = 0;
            local(block * kLanes);
            ++visits;
          }
        }
      }
      total += visits;
    });
  }
  return total;
}

template <int axes>
void GridFlow::saturate(const std::function<void()>& poll) {
  const VectorBlocks<axes> blocks(net_);
  Offset allowance = 2 * blocks_;
  for (bool exact = false;; exact = true) {
    mark_pending([blocks](Offset first) { return blocks.has_live_excess(first); });
    Offset pushing = 0;
    while (pushing < allowance) {
      const Offset visits = visit_pending([blocks](Offset first) { blocks.discharge(first); });
      if (visits == 0) break;
      pushing += visits + blocks_ / 256;
      poll();
    }
    if (exact && pushing == 0) break;

    // Trapped excess would climb for ever. True distances show it, and straighten the other paths.
    mark_pending([blocks](Offset first) { return blocks.reset_heights(first); });
    Offset measuring = blocks_;
    while (const Offset visits =
               visit_pending([blocks](Offset first) { blocks.lower_heights(first); })) {
      measuring += visits;
      poll();
    }
    allowance = measuring / 2;
  }
}

void GridFlow::cut(Array<const Capacity, false> terminal, Array<const Capacity, true> edges,
                   Array<bool, false> chosen, const std::function<void()>& poll) {
  require_same_extent(terminal, edges, chosen);
  require_fields(edges);
  lay_out(terminal.extent);
  fill(terminal, edges);
  extent_.nz > 1 ? saturate<3>(poll) : saturate<2>(poll);
  for_rows(extent_, [&](int z, int y) {
    const Capacity* height = net_.height + net_.node(z, y);
    bool* row = chosen.row(z, y);
    for (int x = 0, nx = extent_.nx; x < nx; ++x) row[x] = height[x] == kCutOff;
  });
}

}  // namespace regext
