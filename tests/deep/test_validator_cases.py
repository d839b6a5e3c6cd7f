"""`verify --deep` on what others wrote: the cases of Cesium's validator, and the corpus."""

import warnings

import pytest
import tilecask
from support import validation
from support.outside import ROOT, corpus, corpus_names

# For each issue of the validator, our codes for the same fault.
CODES = {
    "field-type": "TYPE_MISMATCH ARRAY_ELEMENT_TYPE_MISMATCH VALUE_NOT_IN_LIST",
    "field-length": "ARRAY_LENGTH_MISMATCH NUMBER_OF_PROPERTIES_MISMATCH",
    "field-value": "VALUE_NOT_IN_RANGE VALUE_NOT_IN_LIST STRING_PATTERN_MISMATCH PROPERTIES_MINIMUM_",
    "field-missing": "PROPERTY_MISSING ANY_OF_ERROR METADATA_VALUE_REQUIRED_ CLASS_PROPERTY_",
    "field-conflict": "ONE_OF_ERROR CLASS_PROPERTY_ METADATA_MIN_MAX_ METADATA_PROPERTY_ METADATA_OFFSET_",
    "field-target": "IDENTIFIER_NOT_FOUND VALUE_NOT_IN_RANGE REQUIRED_VALUE_ CLASS_PROPERTY_ENUM BUFFER_V",
    "field-repeated": "ARRAY_ELEMENT_NOT_UNIQUE ENUM_VALUE_DUPLICATE_",
    "extras-type": "TYPE_UNEXPECTED",
    "json-invalid": "JSON_PARSE_ERROR",
    "volume-range": "BOUNDING_VOLUME_INVALID",
    "content-volume-outside": "BOUNDING_VOLUMES_INCONSISTENT",
    "s2-token": "S2_TOKEN_INVALID",
    "transform-not-affine": "TRANSFORM_INVALID",
    "geometric-error-grows": "TILE_GEOMETRIC_ERRORS_",
    "refine-missing": "TILE_REFINE_MISSING_",
    "refine-case": "TILE_REFINE_WRONG_CASE",
    "implicit-root": "TILE_IMPLICIT_ROOT_INVALID",
    "template-variable": "TEMPLATE_URI_",
    "subtree-invalid": "BINARY_ IO_ERROR JSON_PARSE_ERROR",
    "availability-invalid": "SUBTREE_AVAILABILITY_",
    "buffer-unused": "BUFFERS_WITHOUT_",
    "extension-unlisted": "EXTENSION_FOUND_BUT_NOT_USED EXTENSION_REQUIRED_BUT_NOT_USED",
    "extension-not-required": "EXTENSION_REQUIRED_BUT_NOT_DECLARED",
    "extension-unused": "EXTENSION_USED_BUT_NOT_FOUND",
    "extension-unchecked": "EXTENSION_NOT_SUPPORTED",
    "metadata-semantic": "METADATA_SEMANTIC_INVALID",
    "metadata-range": "METADATA_VALUE_NOT_IN_RANGE METADATA_VALUE_MISMATCH",
    "metadata-value": "VALUE_NOT_IN_LIST",
    "metadata-storage": "INVALID_METADATA_PROPERTY_TYPE",
    "feature-id": "INVALID_GLTF_STRUCTURE",
    "feature-count": "FEATURE_COUNT_MISMATCH",
    "texture-channels": "TEXTURE_CHANNELS_",
    "image-invalid": "IO_ERROR",
}
# Where the validator's issue only says that some other file has a fault.
BY_CASE = {
    "extensionsValueInvalidType": "field-type",
    "implicitTilingValid": "reference-missing",
    "tileRefineMissingInRootOfExternal": "refine-missing",
    "tilesetPackageWithWarnings": "gltf-version",
    "tilesetWithCycleA": "reference-cycle",
    "tilesetWithUnicodeBOM": "json-bom",
    "validTilesetWith3tzWithError": "refine-missing",
    "validTilesetWithExternalValidTilesetWithValidB3dmWithInvalidGlb": "tile-length",
    "validTilesetWithGlbWithErrors": "gltf-invalid",
    "validTilesetWithGltfWithErrors": "field-target",
    "validTilesetWithGltfWithWarnings": "gltf-version",
    "validTilesetWithIB3dmWithInvalidAlignment": "tile-unaligned",
    "validTilesetWithInvalidB3dm": "tile-version",
    "validTilesetWithInvalidI3dm": "tile-unaligned",
    "validTilesetWithInvalidPnts": "tile-unaligned",
    "validTilesetWithValidB3dmWithInvalidGlb": "tile-length",
}
ON_PURPOSE = {
    "tileTransformNonInvertible": {"transform-invalid"},
    "validTilesetWithCustomSemanticsWithInvalidType": set(),
    "validTilesetWithValidCmptWithGlbInfo": set(),
}
# What the validator does not fail for either.
MILD = (
    "_WARNING",
    "_NOT_SUPPORTED",
    "_USED_BUT_NOT_FOUND",
    "_UNEXPECTED",
    "_WRONG_CASE",
    "_WITHOUT_BUFFER_VIEWS",
)
MILD += ("_ERRORS_INCONSISTENT",)
MANUAL = (ROOT / "docs/deep.md").read_text()


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return validation.copy_to(tmp_path_factory.mktemp("validation"))


@pytest.mark.parametrize(("case", "kind", "expected"), validation.cases())
def test_a_case_gets_the_validators_verdict(case, kind, expected, copy, tmp_path):
    path, root = validation.wrap(case, kind, copy, tmp_path)
    result = tilecask.verify(path, root=root, deep=True)
    codes = {it.code for it in result.findings} - {"unreferenced", "unreferenced-extra", "no-checksums"}
    # The validator compares no vertex with a volume, and some of its samples lie far outside theirs.
    codes.discard("vertex-outside")
    # Nor does it ask whether a client would show them: one has an error of 2 m for a sixth of the Earth.
    codes.discard("geometric-error-small")
    name, issues = case.removesuffix("/tileset.json").split("/")[-1].split(".")[0], expected.split(",")
    if name in ON_PURPOSE:
        assert codes == ON_PURPOSE[name] and f"`{name}`" in MANUAL
    elif expected == "valid":
        assert codes <= {"package-version"}
    else:
        for issue in (it for it in issues if not it.startswith("EXTERNAL_") or len(issues) == 1):
            ours = {code for code, theirs in CODES.items() if issue.startswith(tuple(theirs.split()))}
            assert codes & ({BY_CASE[name]} if name in BY_CASE else ours), issue
        is_mild = all(issue.endswith(MILD) for issue in issues)
        assert result.ok == (is_mild or f"`{name}`" in MANUAL)


def errors(path):
    return [str(it) for it in tilecask.verify(path, deep=True).findings if it.severity == "error"]


TILESETS = [name for folder in ["tilesets", "legacy", "external"] for name in corpus_names(f"{folder}/*")]


@pytest.mark.parametrize("name", [*TILESETS, *corpus_names("linked/*"), *corpus_names("containers/*")])
def test_the_corpus_has_only_the_errors_of_plain_verify(name):
    plain, deep = (tilecask.verify(corpus(name), deep=deep).findings for deep in (False, True))
    assert set(plain) <= set(deep)
    assert [str(it) for it in deep if it not in plain and it.severity == "error"] == []
    assert [str(it) for it in deep if it.code == "data-unchecked"] == []


@pytest.mark.parametrize("name", TILESETS)
def test_what_our_verbs_write_has_no_error(name, tmp_path):
    source, upgraded = corpus(name), tmp_path / "upgraded.3tz"
    with warnings.catch_warnings(action="ignore", category=tilecask.DataWarning):
        tilecask.upgrade(source, upgraded)
        tilecask.optimize(source, tmp_path / "meshopt.3tz")
        tilecask.optimize(upgraded, tmp_path / "draco.3tz", geometry="draco")
        tilecask.subset(source, tmp_path / "subset.3tz", max_depth=1)
        tilecask.merge([source, corpus("tilesets/MetadataGranularities")], tmp_path / "merged.3tz")
    assert {path.name: found for path in tmp_path.glob("*.3tz") if (found := errors(path))} == {}
