//! The clock of a machine's work.

/// A thread's CPU time, which stands still while other threads have its core.
#[cfg(unix)]
pub type MachineClock = cpu_time::ThreadTime;

/// Windows counts a thread's CPU time in ticks of 16 ms, which is longer than most answers take. Wall time is close to
/// it as long as no thread waits for a core.
#[cfg(not(unix))]
pub type MachineClock = std::time::Instant;
