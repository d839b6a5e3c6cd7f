//! Ctrl-C and SIGTERM. They end the process at once, except during work that must clean up after itself.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::base::Job;

pub struct Signals {
    exit_at_once: Arc<AtomicBool>,
    status: Arc<AtomicUsize>,
}

impl Signals {
    pub fn cancelling(job: &Job) -> Self {
        let signals = Self { exit_at_once: Arc::new(true.into()), status: Arc::new(130.into()) };
        for signal in [SIGINT, SIGTERM] {
            // These run in order. The last makes a second signal final.
            let registered =
                flag::register_conditional_shutdown(signal, 128 + signal, signals.exit_at_once.clone())
                    .and_then(|_| flag::register_usize(signal, signals.status.clone(), 128 + signal as usize))
                    .and_then(|_| flag::register(signal, job.cancel_flag()))
                    .and_then(|_| flag::register(signal, signals.exit_at_once.clone()));
            // Without handlers a signal kills us, which every output survives.
            registered.ok();
        }
        signals
    }

    /// While `work` runs, the first signal only cancels the job.
    pub fn deferred<T>(&self, work: impl FnOnce() -> T) -> T {
        self.exit_at_once.store(false, SeqCst);
        let result = work();
        self.exit_at_once.store(true, SeqCst);
        result
    }

    pub fn status(&self) -> i32 {
        self.status.load(SeqCst) as i32
    }
}
