//! One file a verb, and the one parallel pipeline that they share.

pub mod model;
pub mod pipeline;
