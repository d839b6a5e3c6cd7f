//! A byte that picks OBJ, PLY or STL, and then a bundle of that file and those beside it, as it becomes a GLB.
#![no_main]

use tilecask::base::{Key, Result};
use tilecask::container::Source;
use tilecask::formats::{Opened, obj, ply, stl};
use tilecask::model::UpAxis;
use tilecask::model::mesh::to_glb;
use tilecask::storage::Location;
use tilecask_fuzz::{Bundle, blob, job};

fn run(data: &[u8]) -> Result<()> {
    let Some((choice, data)) = data.split_first() else { return Ok(()) };
    let (name, job) = (Key::new("model")?, job());
    let bundle: &dyn Source = &Bundle::parse(data, name.clone());
    let fetch = |key: &Key| bundle.find(key)?.map(|entry| bundle.read(&entry)).transpose();
    let file = blob(&fetch(&name)?.unwrap_or_default());
    let mesh = match choice % 3 {
        0 => obj::read(&*file, &fetch, &job)?,
        1 => {
            let scan = ply::open(&Opened::new(&Location::lent(file.clone()))?, &job);
            scan.and_then(|scan| scan.read(&|_, _| Ok(()), &job)).ok();
            ply::read(&*file, &fetch, &job)?
        }
        _ => stl::read(&*file, &job)?,
    };
    for surface in &mesh.surfaces {
        let count = surface.positions.len();
        let lengths = [surface.normals.len(), surface.colors.len(), surface.texture_coordinates.len()];
        assert!(lengths.iter().all(|&length| length == 0 || length == count));
        assert!(surface.positions.iter().all(|position| position.is_finite()));
        assert!(surface.triangles.as_flattened().iter().all(|&corner| (corner as usize) < count));
    }
    to_glb(&mesh, UpAxis::Z, &job).map(drop)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| drop(run(data)));
