//! The names of the glTF extensions that we act on.

pub const DRACO: &str = "KHR_draco_mesh_compression";
pub const MESHOPT: &str = "EXT_meshopt_compression";
/// The later form of `MESHOPT`, which allows a newer bitstream and one more filter.
pub const KHR_MESHOPT: &str = "KHR_meshopt_compression";
pub const QUANTIZATION: &str = "KHR_mesh_quantization";
pub const INSTANCING: &str = "EXT_mesh_gpu_instancing";
pub const MESH_FEATURES: &str = "EXT_mesh_features";
pub const INSTANCE_FEATURES: &str = "EXT_instance_features";
pub const METADATA: &str = "EXT_structural_metadata";
pub const RTC: &str = "CESIUM_RTC";
pub const OUTLINE: &str = "CESIUM_primitive_outline";
pub const UNLIT: &str = "KHR_materials_unlit";
pub const TECHNIQUES: &str = "KHR_techniques_webgl";

/// Whether it only changes how surfaces look, and so refers to no accessor or buffer view.
pub fn is_about_appearance(name: &str) -> bool {
    ["KHR_materials_", "KHR_texture_", "EXT_texture_", "KHR_lights_punctual", "KHR_blend"]
        .iter()
        .any(|start| name.starts_with(start))
}

/// Whether we know every place where it refers to an accessor or a buffer view.
pub fn is_known(name: &str) -> bool {
    let geometry = [DRACO, MESHOPT, KHR_MESHOPT, QUANTIZATION, INSTANCING, RTC, OUTLINE];
    let others = [MESH_FEATURES, INSTANCE_FEATURES, METADATA, TECHNIQUES];
    geometry.contains(&name) || others.contains(&name) || is_about_appearance(name)
}
