//! BFAST, A3D and A3DZ, as they are listed, verified, described, exported and tiled.
#![no_main]

use tilecask::base::Result;
use tilecask::formats::a3d::{self, Buffers, Model};
use tilecask::model::bridge::{ExportOptions, export};
use tilecask::model::build::instances;
use tilecask_fuzz::{blob, job, read_all};

fn run(data: &[u8]) -> Result<()> {
    let model = Model::open(blob(data))?;
    a3d::check(&model, false, &job()).ok();
    a3d::summarise(&model, &job()).ok();
    a3d::bounds(&model, &job()).ok();
    export(&model, ExportOptions::default(), &job()).ok();
    export(&model, ExportOptions { normals: true, plain_nodes: true }, &job()).ok();
    instances(&model, &Default::default(), &Default::default(), &mut |_, _| Ok(()), &job()).ok();
    model.foreign_frame().ok();
    model.as_a3d().ok();
    read_all(&Buffers::open(&blob(data))?)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| drop(run(data)));
