#include "parallel.h"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#define REGEXT_X86 1
#endif
#ifndef _WIN32
#include <unistd.h>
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
#endif
};

long process_id() {
#ifdef _WIN32
  return 0;
#else
  return getpid();
#endif
}

// The next kernel is usually microseconds away, far sooner than a sleeping thread wakes.
template <class Condition>
void spin_briefly_until(Condition&& holds) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(100);
  while (!holds() && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
}

struct Job {
  Job(int tiles, const std::function<void(int)>& work) : tiles(tiles), work(work) {}

  void take_tiles() {
    [[maybe_unused]] const FlushDenormals flush;
    for (int tile = next++; tile < tiles; tile = next++) {
      try {
        work(tile);
      } catch (...) {
        if (!failed.exchange(true)) failure = std::current_exception();
      }
    }
  }

  const int tiles;
  const std::function<void(int)>& work;
  std::atomic<int> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure;
};

// Helpers of one calling thread. The caller works too, and never waits for a helper to wake.
class Pool {
 public:
  explicit Pool(int threads) : threads_(threads) {
    try {
      for (int i = 1; i < threads; ++i) helpers_.emplace_back([this] { help(); });
    } catch (const std::system_error&) {
      // Under a limit on threads, fewer helpers give the same result.
    }
  }

  ~Pool() {
    announce([this] { closing_ = true; });
    for (auto& helper : helpers_) helper.join();
  }

  int threads() const { return threads_; }
  bool inherited_by_fork() const { return process_ != process_id(); }

  void run(Job& job) {
    announce([&] { job_ = &job; });
    job.take_tiles();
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

  void help() {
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
        job->take_tiles();
        lock.lock();
        if (--busy_ == 0) idle_.notify_one();
      }
    }
  }

  const int threads_;
  const long process_ = process_id();
  std::mutex mutex_;
  std::condition_variable wake_, idle_;
  std::atomic<unsigned> announcements_{0};
  std::atomic<int> busy_{0};
  Job* job_ = nullptr;
  bool closing_ = false;
  std::vector<std::thread> helpers_;
};

// A forked child has the pool's memory but not its threads, so it must not join them.
struct PoolDeleter {
  void operator()(Pool* pool) const {
    if (!pool->inherited_by_fork()) delete pool;
  }
};

thread_local int thread_count = 1;
thread_local std::unique_ptr<Pool, PoolDeleter> pool;

}  // namespace

void set_thread_count(int count) { thread_count = std::max(1, count); }

void for_each_tile(int tiles, const std::function<void(int)>& work) {
  Job job(tiles, work);
  if (tiles < 2 || thread_count < 2) {
    job.take_tiles();
  } else {
    if (!pool || pool->threads() != thread_count || pool->inherited_by_fork()) {
      pool.reset(new Pool(thread_count));
    }
    pool->run(job);
  }
  if (job.failure) std::rethrow_exception(job.failure);
}

}  // namespace regext
