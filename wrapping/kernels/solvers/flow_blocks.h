// The steps of push-relabel, each on a block of as many consecutive nodes as a register holds.
#pragma once

#include "core/integer_lanes.h"
#include "solvers/grid_flow.h"

namespace regext::integer_lanes {

constexpr Capacity kCutOff = 1 << 30;  // The height of a node with no path to the sink.

// Neighbours along x come from shifted registers: an unaligned load of fresh stores would stall.
template <int axes>
class VectorBlocks {
 public:
  explicit VectorBlocks(const Network& network) : net_(network) {}

  bool has_live_excess(Offset p) const {
    return exceeds(load(net_.excess + p), all(0)) & exceeds(all(kCutOff), load(net_.height + p));
  }

  // Forgets the heights, and says whether any is now unknown.
  bool reset_heights(Offset p) const {
    const Ints height = load(net_.excess + p) < 0 ? all(0) : all(kCutOff);
    store(net_.height + p, height);
    return exceeds(height, all(0));
  }

  // Relaxes the heights towards the true distances, as Bellman and Ford do.
  void lower_heights(Offset p) const {
    const Row row = read_row(p);
    const Ints before = load(net_.height + p), lowest = lesser(lowest_across(p) + 1, before);
    Ints height = lesser(lowest, row.lowest_beside(before) + 1);
    if (!exceeds(before, height)) return;
    for (Ints last = before; exceeds(last, height);) {
      last = height;
      height = lesser(height, row.lowest_beside(height) + 1);
    }
    store(net_.height + p, height);

    const Ints offered = height < before ? height + 1 : all(kCutOff);
    wake_beside(p, exceeds(predecessors(row.left, height), offered),
                exceeds(successors(height, row.right), offered));
    for (int axis = 1; axis < axes; ++axis) {
      for (const Offset q : {p - net_.stride[axis], p + net_.stride[axis]}) {
        wake(q, exceeds(load(net_.height + q), offered));
      }
    }
  }

  // Lifts each node just above its lowest open neighbour, and pushes its excess downhill.
  void discharge(Offset p) const {
    const Row row = read_row(p);
    const Ints excess = load(net_.excess + p), none = all(0);
    const Ints lowest = lesser(lowest_across(p), row.lowest_beside(load(net_.height + p)));
    const Ints height = excess < 0 ? none : lesser(lowest + 1, all(kCutOff));
    store(net_.height + p, height);

    const Ints live = height < kCutOff ? (excess > 0 ? excess : none) : none;
    Ints spare = live;
    const auto send = [&](Ints room, Ints neighbour_height) {
      const Ints sent = neighbour_height < height ? lesser(spare, room) : none;
      spare -= sent;
      return sent;
    };
    for (int axis = axes - 1; axis > 0; --axis) {
      const Offset ahead = p + net_.stride[axis], behind = p - net_.stride[axis];
      const Ints forth = send(room_ahead(axis, p), load(net_.height + ahead));
      const Ints back = send(room_behind(axis, behind), load(net_.height + behind));
      add(net_.flow[axis] + p, forth);
      add(net_.flow[axis] + behind, -back);
      add(net_.excess + ahead, forth);
      add(net_.excess + behind, back);
      wake(ahead, exceeds(forth, none));
      wake(behind, exceeds(back, none));
    }
    const Ints forth = send(row.room_right, successors(height, row.right));
    const Ints back = send(row.room_left, predecessors(row.left, height));
    const Ints from_right = successors(back, none), to_left = successors(none, back);
    add(net_.flow[0] + p, forth - from_right);
    add(net_.flow[0] + p - kLanes, -to_left);
    add(net_.excess + p, spare - live + predecessors(none, forth) + from_right);
    add(net_.excess + p - kLanes, to_left);
    add(net_.excess + p + kLanes, predecessors(forth, none));
    wake_beside(p, exceeds(back, none), exceeds(forth, none));
    net_.pending[p >> kShift] = has_live_excess(p);
  }

 private:
  static constexpr int kShift = __builtin_ctz(kLanes);

  struct Row {
    Ints left, right;  // The heights in the blocks on either side.
    Ints room_left, room_right;

    Ints lowest_beside(Ints height) const {
      return lesser(if_open(room_left, predecessors(left, height)),
                    if_open(room_right, successors(height, right)));
    }
  };

  static Ints if_open(Ints room, Ints height) { return room > 0 ? height : all(kCutOff); }

  // What the edge from p to its successor can still carry, forwards and backwards.
  Ints room_ahead(int axis, Offset p) const {
    return load(net_.capacity[axis] + p) - load(net_.flow[axis] + p);
  }
  Ints room_behind(int axis, Offset p) const {
    return load(net_.capacity[axis] + p) + load(net_.flow[axis] + p);
  }

  Row read_row(Offset p) const {
    return {load(net_.height + p - kLanes), load(net_.height + p + kLanes),
            predecessors(room_behind(0, p - kLanes), room_behind(0, p)), room_ahead(0, p)};
  }

  Ints lowest_across(Offset p) const {
    Ints lowest = all(kCutOff);
    for (int axis = 1; axis < axes; ++axis) {
      const Offset ahead = p + net_.stride[axis], behind = p - net_.stride[axis];
      lowest = lesser(lowest, if_open(room_ahead(axis, p), load(net_.height + ahead)));
      lowest = lesser(lowest, if_open(room_behind(axis, behind), load(net_.height + behind)));
    }
    return lowest;
  }

  // Unless rows are aligned, the nodes from p on lie in two blocks.
  void wake(Offset p, unsigned lanes) const {
    net_.pending[p >> kShift] |= lanes != 0;
    if (p & (kLanes - 1)) net_.pending[(p >> kShift) + 1] |= lanes != 0;
  }

  void wake_beside(Offset p, unsigned leftwards, unsigned rightwards) const {
    net_.pending[(p >> kShift) - 1] |= leftwards & 1;
    net_.pending[(p >> kShift) + 1] |= rightwards >> (kLanes - 1);
  }

  const Network net_;  // A copy, which stores cannot alias.
};

}  // namespace regext::integer_lanes
