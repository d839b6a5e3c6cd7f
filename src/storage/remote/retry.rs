//! When a failed request is tried again.

use std::time::{Duration, Instant};

use object_store::{BackoffConfig, RetryConfig};

use super::fault::Fault;

/// A store makes no more tries once this long has passed since the first began.
const WINDOW: Duration = Duration::from_secs(60);
/// How many such windows one upload request may use.
const MOST_WINDOWS: u32 = 5;

pub fn retries() -> RetryConfig {
    let backoff = BackoffConfig {
        init_backoff: Duration::from_millis(100),
        max_backoff: Duration::from_secs(2),
        base: 3.0,
    };
    RetryConfig { backoff, max_retries: 8, retry_timeout: WINDOW }
}

/// Sends a request of which one try may outlast the store's window, as an upload does on a slow line.
///
/// A longer window would not do: a store signs a request once, and S3 refuses a signature after 15 minutes.
pub async fn patiently<T, F>(request: impl Fn() -> F) -> Result<T, Fault>
where
    F: Future<Output = object_store::Result<T>>,
{
    let mut windows = 1;
    loop {
        let started = Instant::now();
        match request().await.map_err(Fault::from) {
            Err(fault) if fault.may_pass() && started.elapsed() > WINDOW && windows < MOST_WINDOWS => {
                windows += 1
            }
            result => return result,
        }
    }
}
