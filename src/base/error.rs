//! An `Error` stops the work. It names the file, the entry and the cause.

use std::fmt::{self, Display};
use std::io;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Decides the exit status of the command and the class of the Python exception.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// An input does not exist.
    NotFound,
    /// An output exists and may not be replaced.
    Exists,
    /// A container lacks the key that was asked for.
    MissingKey,
    Permission,
    /// The disk or the network failed.
    Io,
    /// The data is damaged or breaks its format.
    Invalid,
    /// The data is sound, but we cannot read it or the output cannot hold it.
    Unsupported,
    /// The data passes one of the caps in `limits`.
    Limit,
    /// The options make no sense, whatever the data.
    Usage,
    Interrupted,
}

#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    file: Option<String>,
    entry: Option<String>,
    cause: String,
    os_code: Option<i32>,
}

impl Error {
    pub fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self(Box::new(Details { kind, file: None, entry: None, cause: cause.into(), os_code: None }))
    }

    pub fn invalid(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, cause)
    }

    pub fn unsupported(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, cause)
    }

    pub fn limit(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, cause)
    }

    pub fn usage(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, cause)
    }

    pub fn io(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Io, cause)
    }

    pub fn interrupted() -> Self {
        Self::new(ErrorKind::Interrupted, "interrupted")
    }

    /// Names the file, unless a deeper call already has.
    pub fn in_file(mut self, file: impl Display) -> Self {
        self.0.file.get_or_insert_with(|| file.to_string());
        self
    }

    /// Names the entry, unless a deeper call already has.
    pub fn in_entry(mut self, entry: impl Display) -> Self {
        self.0.entry.get_or_insert_with(|| entry.to_string());
        self
    }

    /// If it names the folder `from` or a file in it, makes it name the same in `to`.
    pub fn moved(mut self, from: &str, to: &str) -> Self {
        if let Some(rest) = self.file().and_then(|file| file.strip_prefix(from)) {
            self.0.file = Some(format!("{to}{rest}"));
        }
        self
    }

    /// Says what was being done: "`doing`: cause".
    pub fn during(mut self, doing: impl Display) -> Self {
        self.0.cause = format!("{doing}: {}", self.0.cause);
        self
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Whether it describes the data, rather than a disk, a network or a cancelled job.
    pub fn is_about_data(&self) -> bool {
        matches!(self.kind(), ErrorKind::Invalid | ErrorKind::Unsupported | ErrorKind::Limit)
    }

    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    pub fn entry(&self) -> Option<&str> {
        self.0.entry.as_deref()
    }

    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    pub fn os_code(&self) -> Option<i32> {
        self.0.os_code
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.kind() != ErrorKind::Interrupted {
            if let Some(file) = self.file() {
                write!(f, "{file}: ")?;
            }
            if let Some(entry) = self.entry() {
                write!(f, "entry '{entry}': ")?;
            }
        }
        f.write_str(self.cause())
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        // One of ours may have travelled through `Read` or `Write`.
        let error = match error.downcast::<Self>() {
            Ok(ours) => return ours,
            Err(error) => error,
        };
        let kind = match error.kind() {
            io::ErrorKind::NotFound => ErrorKind::NotFound,
            io::ErrorKind::AlreadyExists => ErrorKind::Exists,
            io::ErrorKind::PermissionDenied => ErrorKind::Permission,
            io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof => ErrorKind::Invalid,
            _ => ErrorKind::Io,
        };
        let text = error.to_string();
        let mut ours = Self::new(kind, text.split(" (os error").next().unwrap_or(&text));
        ours.0.os_code = error.raw_os_error();
        ours
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

/// Adds the file or the entry to the error in a `Result`, or passes over it.
pub trait Context<T> {
    fn in_file(self, file: impl Display) -> Result<T>;
    fn in_entry(self, entry: impl Display) -> Result<T>;
    /// `None` in place of an error that is about the data.
    fn unless_damaged(self) -> Result<Option<T>>;
}

impl<T, E: Into<Error>> Context<T> for Result<T, E> {
    fn in_file(self, file: impl Display) -> Result<T> {
        self.map_err(|error| error.into().in_file(file))
    }

    fn in_entry(self, entry: impl Display) -> Result<T> {
        self.map_err(|error| error.into().in_entry(entry))
    }

    fn unless_damaged(self) -> Result<Option<T>> {
        match self.map_err(Into::<Error>::into) {
            Err(error) if error.is_about_data() => Ok(None),
            result => result.map(Some),
        }
    }
}
