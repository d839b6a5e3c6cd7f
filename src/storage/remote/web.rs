//! What the user may say of how to treat a web host, and the pace that its requests share.

use std::fmt::{self, Debug};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use http::{HeaderMap, HeaderName, HeaderValue};
use serde::{Deserialize, Serialize};
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::base::{Error, Job, Result, lock};

/// After this many answers, one of the turns that a busy host took away comes back.
const ANSWERS_PER_TURN: usize = 8;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WebAccess {
    /// Each is `Name: value`, and a secret.
    pub headers: Vec<String>,
    /// The most requests at once for the files of hosted tilesets.
    pub connections: Option<i64>,
    pub allow_missing: bool,
    /// Whether to use what an earlier run downloaded.
    pub resume: bool,
    /// Clones share it, so the cap holds for all the inputs of a command.
    #[serde(skip)]
    pub pace: Arc<OnceLock<Pace>>,
}

impl WebAccess {
    pub(super) fn header_map(&self) -> Result<HeaderMap> {
        let parse = |line: &String| {
            let (name, value) = line.split_once(':')?;
            let mut value = HeaderValue::from_bytes(value.trim().as_bytes()).ok()?;
            value.set_sensitive(true);
            Some((HeaderName::from_bytes(name.trim().as_bytes()).ok()?, value))
        };
        let headers: Option<HeaderMap> = self.headers.iter().map(parse).collect();
        headers.ok_or_else(|| Error::usage("a header is not valid: write 'Name: value', on one line"))
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.connections.is_some_and(|count| count < 1) {
            return Err(Error::usage("the number of connections must be at least 1"));
        }
        self.header_map().map(drop)
    }

    pub(super) fn pace(&self) -> &Pace {
        self.pace.get_or_init(|| {
            let most =
                self.connections.map_or(Job::TRANSFERS, |it| it.clamp(1, Job::TRANSFERS as i64) as usize);
            let (withheld, answers, quiet_until) = Default::default();
            Pace { most, turns: Semaphore::new(most), withheld, answers, quiet_until }
        })
    }
}

impl PartialEq for WebAccess {
    fn eq(&self, other: &Self) -> bool {
        (&self.headers, self.connections, self.allow_missing, self.resume)
            == (&other.headers, other.connections, other.allow_missing, other.resume)
    }
}

impl Eq for WebAccess {}

impl Debug for WebAccess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WebAccess").finish_non_exhaustive()
    }
}

/// Lets so many requests run at once: fewer while the host says that it is busy, and none while it asks for a pause.
pub struct Pace {
    most: usize,
    turns: Semaphore,
    withheld: AtomicUsize,
    answers: AtomicUsize,
    quiet_until: Mutex<Option<Instant>>,
}

impl Pace {
    pub(super) async fn turn(&self) -> Result<SemaphorePermit<'_>> {
        let turn = self.turns.acquire().await.map_err(|_| Error::interrupted())?;
        while let Some(left) = self.pause_left() {
            tokio::time::sleep(left).await;
        }
        Ok(turn)
    }

    fn pause_left(&self) -> Option<Duration> {
        lock(&self.quiet_until).and_then(|until| until.checked_duration_since(Instant::now()))
    }

    pub(super) fn pause(&self, pause: Duration) {
        let mut until = lock(&self.quiet_until);
        *until = (*until).max(Some(Instant::now() + pause));
    }

    /// Ends a turn that the host refused as one too many.
    pub(super) fn slow_down(&self, turn: SemaphorePermit<'_>) {
        if self.withheld.fetch_update(Relaxed, Relaxed, |n| (n + 1 < self.most).then_some(n + 1)).is_ok() {
            turn.forget();
        }
    }

    pub(super) fn speed_up(&self) {
        if (self.answers.fetch_add(1, Relaxed) + 1).is_multiple_of(ANSWERS_PER_TURN)
            && self.withheld.fetch_update(Relaxed, Relaxed, |n| n.checked_sub(1)).is_ok()
        {
            self.turns.add_permits(1);
        }
    }
}
