#include "core/parallel.h"

#include <atomic>
#include <chrono>
#include <cstdint>
#include <exception>
#include <memory>
#include <mutex>

#include "core/threads.h"

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#define REGEXT_X86 1
#endif

namespace regext {
namespace {

// Smoothing spreads tiny values over the background, and denormals cost a hundred cycles each.
class FlushDenormals {
#ifdef REGEXT_X86
 public:
  FlushDenormals() { _mm_setcsr(saved_ | 0x8040); }
  ~FlushDenormals() { _mm_setcsr(saved_); }

 private:
  const unsigned saved_ = _mm_getcsr();
#elif defined(__aarch64__)
 public:
  FlushDenormals() {
    asm volatile("mrs %0, fpcr" : "=r"(saved_));
    set(saved_ | 1 << 24);
  }
  ~FlushDenormals() { set(saved_); }

 private:
  static void set(std::uint64_t control) { asm volatile("msr fpcr, %0" ::"r"(control) : "memory"); }
  std::uint64_t saved_;
#endif
};

// The next kernel is usually microseconds away, far sooner than a sleeping thread wakes.
// Yielding lets any other work on this core go first.
template <class Condition>
void spin_briefly_until(Condition&& holds) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::milliseconds(1);
  while (!holds() && std::chrono::steady_clock::now() < deadline) os::yield();
}

// Each thread has a run of tiles, and so finds its part of the image in its own cache from one
// kernel to the next. When that run is done, it helps with the others.
class Job {
 public:
  Job(int tiles, int threads, const std::function<void(int)>& work) : runs_(threads), work_(work) {
    for (int i = 0; i < threads; ++i) {
      runs_[i].next = static_cast<int>(Offset{tiles} * i / threads);
      runs_[i].end = static_cast<int>(Offset{tiles} * (i + 1) / threads);
    }
  }

  void take_tiles(int thread) {
    [[maybe_unused]] const FlushDenormals flush;
    for (size_t i = 0; i < runs_.size(); ++i) {
      Run& run = runs_[(thread + i) % runs_.size()];
      for (int tile = run.next++; tile < run.end; tile = run.next++) {
        try {
          work_(tile);
        } catch (...) {
          if (!failed_.exchange(true)) failure_ = std::current_exception();
        }
      }
    }
  }

  void rethrow_failure() const {
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  struct alignas(64) Run {
    std::atomic<int> next;
    int end;
  };

  std::vector<Run> runs_;
  const std::function<void(int)>& work_;
  std::atomic<bool> failed_{false};
  std::exception_ptr failure_;
};

// Helpers of one calling thread. The caller works too, and never waits for a helper to wake.
class Pool {
 public:
  // The helpers own the pool, and it ends with the last of them. Nobody joins them: Windows runs
  // a thread's destructors under a lock that other threads need in order to end.
  static std::shared_ptr<Pool> start(int threads) {
    const auto pool = std::make_shared<Pool>(threads);
    // Under a limit on threads, fewer helpers give the same result.
    for (int i = 1; i < threads; ++i) {
      if (!os::start_detached([pool, i] { pool->help(i); })) break;
    }
    return pool;
  }

  explicit Pool(int threads) : threads_(threads) {}

  void close() {
    announce([this] { closing_ = true; });
  }

  int threads() const { return threads_; }
  bool inherited_by_fork() const { return process_ != os::process_id(); }

  void run(Job& job) {
    announce([&] { job_ = &job; });
    job.take_tiles(0);
    spin_briefly_until([this] { return busy_ == 0; });
    std::unique_lock lock(mutex_);
    job_ = nullptr;
    idle_.wait(lock, [this] { return busy_ == 0; });
  }

 private:
  template <class Change>
  void announce(Change&& change) {
    {
      const std::lock_guard lock(mutex_);
      change();
      ++announcements_;
    }
    wake_.notify_all();
  }

  void help(int thread) {
    unsigned seen = 0;
    const auto news = [&] { return announcements_ != seen; };
    while (true) {
      spin_briefly_until(news);
      std::unique_lock lock(mutex_);
      wake_.wait(lock, news);
      seen = announcements_;
      if (closing_) return;
      if (Job* job = job_) {
        ++busy_;
        lock.unlock();
        job->take_tiles(thread);
        lock.lock();
        if (--busy_ == 0) idle_.notify_one();
      }
    }
  }

  const int threads_;
  const long process_ = os::process_id();
  os::Mutex mutex_;
  os::Condition wake_, idle_;
  std::atomic<unsigned> announcements_{0};
  std::atomic<int> busy_{0};
  Job* job_ = nullptr;
  bool closing_ = false;
};

// A calling thread's pool, which closes when that thread ends or asks for another count.
class OwnPool {
 public:
  ~OwnPool() { close(); }

  Pool& with(int threads) {
    if (!pool_ || pool_->threads() != threads || pool_->inherited_by_fork()) {
      close();
      pool_ = Pool::start(threads);
    }
    return *pool_;
  }

 private:
  void close() {
    // A forked child has the pool's memory but not its threads, one of which may hold the lock.
    if (pool_ && !pool_->inherited_by_fork()) pool_->close();
    pool_.reset();
  }

  std::shared_ptr<Pool> pool_;
};

thread_local int thread_count = 1;
thread_local OwnPool own_pool;

}  // namespace

void set_thread_count(int count) { thread_count = std::max(1, count); }

void for_each_tile(int tiles, const std::function<void(int)>& work) {
  const int threads = std::clamp(tiles, 1, thread_count);
  Job job(tiles, threads, work);
  if (threads == 1) {
    job.take_tiles(0);
  } else {
    own_pool.with(thread_count).run(job);
  }
  job.rethrow_failure();
}

}  // namespace regext
