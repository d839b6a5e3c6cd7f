//! One client's connection, which is closed once the client neither asks nor reads.

use std::convert::Infallible;
use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::response::Response;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{Sleep, sleep};

/// How long a client may take to send the head of its first or its next request.
const IDLE: Duration = Duration::from_secs(30);
/// How long a client may read nothing of a response.
const STALLED: Duration = Duration::from_secs(60);

/// Answers requests until the connection ends. Once `stop_signal` comes, only the one under way is finished.
pub async fn serve(
    socket: TcpStream,
    answer: impl Fn(&Request) -> Response,
    mut stop_signal: watch::Receiver<()>,
) {
    let answer = &answer;
    let service = service_fn(|request: Request<Incoming>| async move {
        Ok::<_, Infallible>(answer(&request.map(Body::new)))
    });
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(IDLE);
    let mut connection =
        pin!(builder.serve_connection(TokioIo::new(Client { socket, deadline: None }), service));
    tokio::select! {
        _ = connection.as_mut() => return,
        _ = stop_signal.changed() => connection.as_mut().graceful_shutdown(),
    }
    connection.await.ok();
}

/// A socket on which a write fails when it has waited for `STALLED`.
struct Client {
    socket: TcpStream,
    /// Set while a write waits.
    deadline: Option<Pin<Box<Sleep>>>,
}

impl AsyncRead for Client {
    fn poll_read(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_read(task, buffer)
    }
}

impl AsyncWrite for Client {
    fn poll_write(self: Pin<&mut Self>, task: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(task, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if let Poll::Ready(written) = Pin::new(&mut self.socket).poll_write_vectored(task, slices) {
            self.deadline = None;
            return Poll::Ready(written);
        }
        ready!(self.deadline.get_or_insert_with(|| Box::pin(sleep(STALLED))).as_mut().poll(task));
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(task)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, task: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(task)
    }
}
