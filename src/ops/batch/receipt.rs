//! What a batch remembers of an output: a small JSON file in `.tilecask-batch`, beside it.
//!
//! A receipt that is lost or damaged costs only time, so writing one is never flushed and never fails a job.

use std::fs;

use serde::{Deserialize, Serialize};

use super::Task;
use super::plan::real;
use crate::base::limits::KIB;
use crate::base::text::ends_with_ignore_case;
use crate::base::{Error, ErrorKind, Finding, Job, Result};
use crate::storage::{Destination, Location, OutputFile};

const FOLDER: &str = ".tilecask-batch";

/// Its fields are digests, so it gives away no signed URL.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Receipt {
    pub input: Option<String>,
    pub options: String,
    /// Set once the output is published.
    pub output: Option<String>,
    /// The run that wrote it, if that run may try a task twice.
    pub run: Option<String>,
}

/// Where one task's receipt lies. An output inside its own input has none, since it would be packed.
pub struct Drawer(Option<Location>);

impl Drawer {
    pub fn of(task: &Task) -> Result<Self> {
        if let (Some(input), Some(output)) = (task.input.as_path(), task.output.as_path()) {
            let is_json = input.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"));
            let input = if is_json { input.with_file_name(".") } else { input.into() };
            if input.is_dir() && real(output).starts_with(real(&input)) {
                return Ok(Self(None));
            }
        }
        let input =
            task.input.folder_around().filter(|_| ends_with_ignore_case(&task.input.file_name(), ".json"));
        let folder = task.output.beside(FOLDER);
        // A whole bucket has nothing beside it.
        let holders = [input.as_ref().unwrap_or(&task.input), &task.output].map(Location::as_remote_folder);
        if folder
            .as_remote_folder()
            .is_some_and(|it| holders.iter().flatten().any(|holder| holder.holds(&it)))
        {
            return Ok(Self(None));
        }
        Self::beside(&task.output)
    }

    pub fn beside(output: &Location) -> Result<Self> {
        Ok(Self(Some(output.beside(FOLDER).join(&super::fingerprint::of_text(&output.file_name()))?)))
    }

    pub fn read(&self) -> Result<Option<Receipt>> {
        let Some(location) = &self.0 else { return Ok(None) };
        match location.open().and_then(|file| file.read_up_to(0, 4 * KIB)) {
            Err(error) if error.kind() == ErrorKind::Interrupted => Err(error),
            bytes => Ok(bytes.ok().and_then(|bytes| serde_json::from_slice(&bytes).ok())),
        }
    }

    /// A warning, if it could not be written.
    pub fn write(&self, receipt: &Receipt, job: &Job) -> Option<Finding> {
        let error = write(self.0.as_ref()?, receipt, job).err()?;
        Some(Finding::warning(
            "receipt-not-written",
            format!("--resume will have to convert it again: {error}"),
        ))
    }
}

fn write(location: &Location, receipt: &Receipt, job: &Job) -> Result<()> {
    let text = serde_json::to_vec(receipt).map_err(|error| Error::io(error.to_string()))?;
    let Some(path) = location.as_path() else {
        let mut file = OutputFile::create(&Destination { location: location.clone(), overwrite: true })?;
        file.append(&text)?;
        return file.finish()?.publish(&job.child());
    };
    // Removing it first means that a link in its place is not written through.
    fs::remove_file(path).ok();
    let create = || fs::File::create_new(path);
    let mut file =
        create().or_else(|_| path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| create()))?;
    Ok(std::io::Write::write_all(&mut file, &text)?)
}
