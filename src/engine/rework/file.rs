//! Upgrading and optimizing one file, and keeping count.

use std::borrow::Cow;
use std::sync::Mutex;

use crate::base::{Error, ErrorKind, Job, Key, Result, lock};
use crate::engine::{Report, Tally};
use crate::model::optimize::{self, Codec, Optimized, Settings, Surroundings};
use crate::model::{UpAxis, upgrade};

pub struct Rework {
    /// Whether a tile that cannot be upgraded is an error.
    is_strict: bool,
    pub(super) settings: Settings,
    upgraded: Option<Mutex<Tally>>,
    optimized: Option<Mutex<Tally>>,
}

/// What has become of a file.
#[derive(Default)]
pub struct Reworked {
    /// `None` if it has not changed.
    pub bytes: Option<Vec<u8>>,
    /// Why it could not be upgraded.
    pub obstacle: Option<String>,
    /// What optimizing gave, without its `bytes`.
    pub optimized: Optimized,
}

/// Tells a tile that must be kept, with the reason, from one that is damaged.
fn or_reason<T>(result: Result<T>) -> Result<Result<T, String>> {
    match result {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(Err(error.cause().into())),
        result => result.map(Ok),
    }
}

impl Rework {
    /// `None` if nothing is asked for.
    pub fn new(upgrades: bool, is_strict: bool, settings: &Settings) -> Result<Option<Self>> {
        if is_strict && !upgrades {
            return Err(Error::usage("--strict is for --upgrade"));
        }
        let (settings, upgraded) = (settings.checked()?, upgrades.then(Mutex::default));
        let optimized = (settings != Settings::default()).then(|| Tally::for_optimize().into());
        Ok((upgrades || optimized.is_some()).then_some(Self { is_strict, settings, upgraded, optimized }))
    }

    pub fn upgrades(&self) -> bool {
        self.upgraded.is_some()
    }

    pub(super) fn optimizes(&self) -> bool {
        self.optimized.is_some()
    }

    pub(super) fn moves_vertices(&self) -> bool {
        matches!(self.settings.geometry, Some(Codec::Meshopt | Codec::Draco))
    }

    /// Changes a tile's content, which has no gzip layer.
    pub(super) fn tile(&self, key: &Key, file: &[u8], around: &Surroundings<'_>) -> Result<Reworked> {
        let (new, obstacle) = self.upgrade(key, file, around)?;
        let around = Surroundings { up: if self.upgrades() { UpAxis::Y } else { around.up }, ..*around };
        Ok(Reworked { obstacle, ..self.optimize(key, new.map_or(file.into(), Cow::Owned), &around)? })
    }

    /// The new file, if there is one, and why it could not be upgraded, if it could not.
    pub fn upgrade(
        &self,
        key: &Key,
        file: &[u8],
        around: &Surroundings<'_>,
    ) -> Result<(Option<Vec<u8>>, Option<String>)> {
        let Some(tally) = &self.upgraded else { return Ok((None, None)) };
        let upgraded = or_reason(upgrade::upgrade(file, around.up, around.fetch))?;
        let obstacle = upgraded.as_ref().err().cloned();
        let (new, losses) = match upgraded {
            Ok(new) => new.map(|new| (new.bytes, new.losses)).unzip(),
            Err(reason) if self.is_strict => {
                return Err(Error::unsupported(format!(
                    "it cannot be upgraded: {reason}; without --strict it is kept"
                )));
            }
            Err(_) if around.up == UpAxis::Y => (None, None),
            Err(_) => (upgrade::turn(file, around.up, around.fetch)?, None),
        };
        let mut tally = lock(tally);
        tally.add_bytes(file.len() as u64, new.as_deref().unwrap_or(file).len() as u64);
        match (&obstacle, losses) {
            (Some(reason), _) => {
                tally.keep(reason);
                tally.warn("tile-kept", format!("it is not upgraded: {reason}"), key);
            }
            (None, Some(losses)) if self.is_strict && !losses.is_empty() => {
                return Err(Error::unsupported(format!("{}; without --strict that is a warning", losses[0])));
            }
            (None, Some(losses)) => {
                tally.converted += 1;
                losses.into_iter().for_each(|loss| tally.warn("upgrade-loss", loss, key));
            }
            (None, None) => tally.keep(ALREADY),
        }
        Ok((new, obstacle))
    }

    /// Whether any tile so far could not be upgraded.
    pub(super) fn has_kept(&self) -> bool {
        self.upgraded.iter().any(|tally| lock(tally).reasons.keys().any(|reason| reason != ALREADY))
    }

    /// Counts a content that upgrading has no need to read.
    pub(super) fn pass_over(&self, size: u64) {
        for mut tally in self.upgraded.iter().map(lock) {
            tally.keep(ALREADY);
            tally.add_bytes(size, size);
        }
    }

    /// A borrowed `file` is the original.
    pub fn optimize(&self, key: &Key, file: Cow<'_, [u8]>, around: &Surroundings<'_>) -> Result<Reworked> {
        if let Some(tally) = &self.optimized {
            let (size, result) =
                (file.len() as u64, or_reason(optimize::optimize(&file, &self.settings, around))?);
            let mut tally = lock(tally);
            match result {
                Ok(mut optimized) => {
                    let bytes = std::mem::take(&mut optimized.bytes);
                    let beside = optimized.buffer.as_ref().map_or(0, Vec::len);
                    tally.converted += 1;
                    tally.add_bytes(size + optimized.absorbed, (bytes.len() + beside) as u64);
                    tally.add_changes(optimized.moved * around.stretch, optimized.textures);
                    return Ok(Reworked { bytes: Some(bytes), obstacle: None, optimized });
                }
                Err(reason) => {
                    tally.add_bytes(size, size);
                    tally.keep(&reason);
                    if self.settings.geometry == Some(Codec::Plain) && needs_a_decoder(&file) {
                        tally.warn("tile-kept", format!("it stays compressed: {reason}"), key);
                    }
                }
            }
        }
        let bytes = if let Cow::Owned(new) = file { Some(new) } else { None };
        Ok(Reworked { bytes, ..Reworked::default() })
    }

    /// Changes a texture that is a file of its own. `None` if it stays.
    pub(super) fn image(&self, image: &[u8]) -> Result<Option<Vec<u8>>> {
        let new = or_reason(optimize::shrink_image(image, &self.settings))?.unwrap_or_default();
        for mut tally in self.optimized.iter().map(lock) {
            tally.add_bytes(image.len() as u64, new.as_deref().unwrap_or(image).len() as u64);
            tally.add_changes(0.0, new.is_some().into());
        }
        Ok(new)
    }

    /// Tells the job of what was kept or lost. Call it before the output is published.
    pub fn warn(&self, job: &Job) {
        self.upgraded.iter().chain(&self.optimized).for_each(|tally| job.note_all(lock(tally).warnings()));
    }

    /// The report, with the counts.
    pub fn counted(&self, report: Report) -> Report {
        let [upgrade, optimize] =
            [&self.upgraded, &self.optimized].map(|it| it.as_ref().map(|it| lock(it).clone()));
        Report { upgrade, optimize, ..report }
    }
}

const ALREADY: &str = "it needs no change";

fn needs_a_decoder(file: &[u8]) -> bool {
    ["_draco_", "_meshopt_compression"]
        .iter()
        .any(|name| memchr::memmem::find(file, name.as_bytes()).is_some())
}
