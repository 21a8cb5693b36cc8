// Locks and threads. Windows gets its own, because MinGW's POSIX threads can deadlock with the
// loader when one thread starts as another ends.
#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <utility>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#else
#include <unistd.h>

#include <condition_variable>
#include <system_error>
#include <thread>
#endif

namespace regext::os {

#ifdef _WIN32

class Mutex {
 public:
  void lock() { AcquireSRWLockExclusive(&lock_); }
  void unlock() { ReleaseSRWLockExclusive(&lock_); }

 private:
  friend class Condition;
  SRWLOCK lock_ = SRWLOCK_INIT;
};

class Condition {
 public:
  void notify_one() { WakeConditionVariable(&variable_); }
  void notify_all() { WakeAllConditionVariable(&variable_); }

  template <class Predicate>
  void wait(std::unique_lock<Mutex>& lock, Predicate holds) {
    while (!holds()) SleepConditionVariableSRW(&variable_, &lock.mutex()->lock_, INFINITE, 0);
  }

 private:
  CONDITION_VARIABLE variable_ = CONDITION_VARIABLE_INIT;
};

inline void yield() { SwitchToThread(); }
inline long process_id() { return static_cast<long>(GetCurrentProcessId()); }

// False if the system has no room for another thread.
inline bool start_detached(std::function<void()> work) {
  using Work = std::function<void()>;
  const auto enter = [](void* handed_over) -> DWORD {
    const std::unique_ptr<Work> own(static_cast<Work*>(handed_over));
    (*own)();
    return 0;
  };
  auto kept = std::make_unique<Work>(std::move(work));
  const HANDLE thread = CreateThread(nullptr, 0, enter, kept.get(), 0, nullptr);
  if (!thread) return false;
  static_cast<void>(kept.release());
  CloseHandle(thread);
  return true;
}

#else

using Mutex = std::mutex;
using Condition = std::condition_variable;

inline void yield() { std::this_thread::yield(); }
inline long process_id() { return getpid(); }

// False if the system has no room for another thread.
inline bool start_detached(std::function<void()> work) {
  try {
    std::thread(std::move(work)).detach();
    return true;
  } catch (const std::system_error&) {
    return false;
  }
}

#endif

}  // namespace regext::os
