// Exact minimum cuts of 4- and 6-connected grids.
//
// This is push-relabel (Goldberg and Tarjan 1988) on blocks of nodes in a row, so that a
// push or a relabelling is a few vector instructions with no branch. Capacities are integers, which
// makes the cut that is returned unique: neither threads nor instruction sets can change it.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "core/array.h"

namespace regext {

using Capacity = std::int32_t;

// With these limits a node's excess fits 32 bits even when all its edges flow into it.
constexpr Capacity kLargestEdge = 1 << 27;
constexpr Capacity kLargestTerminal = 1 << 30;

// Each array has a margin on both sides, so that every node has neighbours to read. x is axis 0.
struct Network {
  Offset stride[3];
  Capacity* excess;  // Negative at a node that can still drain to the sink.
  Capacity* height;  // At most the distance to such a node.
  Capacity* capacity[3];
  Capacity* flow[3];      // Towards the successor, from -capacity to capacity.
  std::uint8_t* pending;  // Whether each block has work to do.

  Offset node(int z, int y) const { return z * stride[2] + y * stride[1]; }
};

class GridFlow {
 public:
  // Minimises the sum of terminal[p] over the chosen nodes, plus edges[k][p] wherever just one of p
  // and its successor along axis k is chosen. Of several best choices it gives the largest.
  // `poll` is called often on the calling thread, and may throw. Memory is kept for the next call.
  void cut(Array<const Capacity, false> terminal, Array<const Capacity, true> edges,
           Array<bool, false> chosen, const std::function<void()>& poll);

 private:
  void lay_out(const Extent& extent);
  void fill(Array<const Capacity, false> terminal, Array<const Capacity, true> edges);
  template <int axes>
  void saturate(const std::function<void()>& poll);
  template <class Visit>
  Offset visit_pending(Visit visit);
  template <class Wanted>
  void mark_pending(Wanted wanted);

  Extent extent_{0, 0, 0, 0};
  Offset blocks_ = 0, blocks_per_slab_ = 0;
  Network net_{};
  std::vector<Capacity> memory_;
  std::vector<std::uint8_t> marks_;
};

}  // namespace regext
