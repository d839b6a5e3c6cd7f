//! Following redirects, and remembering where they led.

use std::sync::{Arc, RwLock};

use http::header;
use object_store::client::{HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService};
use reqwest::{Client, Url};

use super::fault::Fault;
use crate::base::Error;

const MOST_REDIRECTS: usize = 10;

/// Where a URL last led. The requests for one open file carry it as an extension, and go straight there.
///
/// Its lock is never waited for, since a forked child could wait for ever.
#[derive(Clone, Debug, Default)]
pub struct Shortcut(Arc<RwLock<Option<Url>>>);

impl Shortcut {
    fn get(&self) -> Option<Url> {
        self.0.try_read().ok()?.clone()
    }

    fn set(&self, target: Option<Url>) {
        if let Ok(mut held) = self.0.try_write() {
            *held = target;
        }
    }
}

/// The answer at the end of a request's redirects. `client` must follow none itself.
pub async fn follow(client: &Client, request: &HttpRequest) -> Result<HttpResponse, HttpError> {
    let shortcut = request.extensions().get::<Shortcut>();
    let first = Url::parse(&request.uri().to_string()).map_err(|_| failure("the URL is not valid"))?;
    if let Some((shortcut, target)) = shortcut.zip(shortcut.and_then(Shortcut::get)) {
        let answer = client.call(redirected(request, &first, &target)?).await;
        match answer.as_ref().map(|response| response.status().as_u16()) {
            // The target may have been signed for a short time, so the first URL is asked for another.
            Ok(300..=407 | 409..=428) => shortcut.set(None),
            Ok(200..=299) => return answer,
            // The next try starts from the first URL, which may know of a server that works.
            _ => {
                shortcut.set(None);
                return answer;
            }
        }
    }
    let (mut url, mut response) = (first.clone(), client.call(request.clone()).await?);
    let mut redirects = 0;
    while let Some(target) = location(&response) {
        redirects += 1;
        if redirects > MOST_REDIRECTS {
            return Err(failure("the server redirects too many times"));
        }
        url = url
            .join(&target)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or_else(|| failure("the server redirects to something that is not an http(s):// URL"))?;
        url.set_fragment(None);
        response = client.call(redirected(request, &first, &url)?).await?;
    }
    if let Some(shortcut) = shortcut.filter(|_| redirects > 0 && response.status().is_success()) {
        shortcut.set(Some(url));
    }
    Ok(response)
}

fn location(response: &HttpResponse) -> Option<String> {
    let is_redirect = matches!(response.status().as_u16(), 301..=303 | 307 | 308);
    let target = response.headers().get(header::LOCATION).filter(|_| is_redirect)?;
    Some(String::from_utf8_lossy(target.as_bytes()).into())
}

/// The same request for `target`. Another origin gets only the headers that choose the bytes, and so no secret.
fn redirected(request: &HttpRequest, first: &Url, target: &Url) -> Result<HttpRequest, HttpError> {
    let mut next = request.clone();
    *next.uri_mut() =
        target.as_str().parse().map_err(|_| failure("the server redirects to a URL that is not valid"))?;
    if target.origin() != first.origin() {
        let harmless = [header::RANGE, header::IF_MATCH, header::ACCEPT_ENCODING];
        let kept = request.headers().iter().filter(|(name, _)| harmless.contains(name));
        *next.headers_mut() = kept.map(|(name, value)| (name.clone(), value.clone())).collect();
    }
    Ok(next)
}

fn failure(cause: &str) -> HttpError {
    HttpError::new(HttpErrorKind::Unknown, Fault::from(Error::io(cause)))
}
