//! Why a request failed, in our own words: the libraries' messages quote URLs, and so do servers' pages.

use std::error::Error as StdError;
use std::fmt::{self, Display};
use std::io;
use std::iter::successors;

use http::StatusCode;

use crate::base::{Error, ErrorKind};

#[derive(Clone, Debug)]
pub enum Fault {
    /// The server answered with an error.
    Refused {
        status: StatusCode,
        /// S3's name for it, such as `NoSuchBucket`.
        code: Option<String>,
        /// Where the server says that the bucket is.
        region: Option<String>,
    },
    /// The server sent a whole file in place of a range.
    Unranged {
        is_page: bool,
    },
    Changed,
    Other(Error),
}

/// An error and its causes, outermost first.
fn causes<'a>(error: &'a (dyn StdError + 'static)) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    successors(Some(error), |&error| match error.downcast_ref::<io::Error>().and_then(io::Error::get_ref) {
        Some(inner) => Some(inner),
        None => error.source(),
    })
}

/// Whether the secure connection itself was refused, which a retry will not fix.
pub fn is_tls(error: &(dyn StdError + 'static)) -> bool {
    causes(error).any(|cause| cause.is::<rustls::Error>())
}

/// The innermost cause, which is the one that says what happened, and not where.
pub fn root_cause(error: &(dyn StdError + 'static)) -> String {
    let text = causes(error).last().map(ToString::to_string).unwrap_or_default();
    text.split(" (os error").next().and_then(|text| text.split('?').next()).unwrap_or_default().into()
}

impl Fault {
    /// What an error of the libraries comes down to.
    pub fn of(error: &(dyn StdError + 'static)) -> Self {
        if let Some(ours) = causes(error).find_map(|cause| cause.downcast_ref::<Self>()) {
            return ours.clone();
        }
        let cause = root_cause(error);
        let request = causes(error).find_map(|cause| cause.downcast_ref::<reqwest::Error>());
        Self::Other(Error::io(match request {
            _ if is_tls(error) && cause.contains("certificate") => format!(
                "the server is not trusted: {cause}; for a private authority, set SSL_CERT_FILE to its certificate"
            ),
            Some(request) if request.is_timeout() => "the server stopped answering".into(),
            Some(request) if request.is_connect() => format!("cannot connect: {cause}"),
            Some(_) => format!("the connection failed: {cause}"),
            None => format!("the server's answer cannot be used: {cause}"),
        }))
    }

    /// Whether the same request may succeed later.
    pub fn may_pass(&self) -> bool {
        match self {
            Self::Refused { status, .. } => {
                matches!(status.as_u16(), 408 | 429 | 500 | 502..=504 | 520..=524)
                    || self.has_code("RequestTimeout")
            }
            Self::Other(error) => error.kind() == ErrorKind::Io,
            Self::Unranged { .. } | Self::Changed => false,
        }
    }

    pub fn status(&self) -> Option<StatusCode> {
        match self {
            Self::Refused { status, .. } => Some(*status),
            _ => None,
        }
    }

    /// Whether the server says that there is no such object.
    pub fn is_absence(&self) -> bool {
        matches!(self.status(), Some(StatusCode::NOT_FOUND | StatusCode::GONE))
            && !self.has_code("NoSuchBucket")
    }

    pub fn has_code(&self, wanted: &str) -> bool {
        matches!(self, Self::Refused { code: Some(code), .. } if code == wanted)
    }
}

impl From<object_store::Error> for Fault {
    fn from(error: object_store::Error) -> Self {
        Self::of(&error)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        let kind = match fault.status().map(|status| status.as_u16()) {
            Some(404 | 410) => ErrorKind::NotFound,
            Some(401 | 403) => ErrorKind::Permission,
            _ => ErrorKind::Io,
        };
        match fault {
            Fault::Other(error) => error,
            fault => Self::new(kind, fault.to_string()),
        }
    }
}

impl Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused { status, code, .. } => {
                f.write_str(match status.as_u16() {
                    404 if self.has_code("NoSuchBucket") => "no such bucket: ",
                    404 | 410 => "not found: ",
                    401 | 403 => "access is denied: ",
                    _ => "",
                })?;
                write!(f, "the server answered {}", status.as_u16())?;
                status.canonical_reason().map_or(Ok(()), |reason| write!(f, " {reason}"))?;
                code.as_ref().map_or(Ok(()), |code| write!(f, " ({code})"))
            }
            Self::Unranged { is_page: true } => f.write_str(
                "the server sent a web page, and ignores Range requests; give the address of the file itself",
            ),
            Self::Unranged { is_page: false } => f.write_str(
                "the server ignores Range requests, so the file cannot be read in place; download it first",
            ),
            Self::Changed => f.write_str("it changed on the server while it was being read; open it again"),
            Self::Other(error) => error.fmt(f),
        }
    }
}

impl StdError for Fault {}
