//! A stream that advances its job as it is read, and stops with it.

use std::io::{self, Read};

use crate::base::Job;

pub struct Metered<'a, R> {
    stream: R,
    job: &'a Job,
}

impl<'a, R> Metered<'a, R> {
    pub fn new(stream: R, job: &'a Job) -> Self {
        Self { stream, job }
    }
}

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.job.check()?;
        self.stream.read(buffer).inspect(|&count| self.job.advance(0, count as u64))
    }
}
