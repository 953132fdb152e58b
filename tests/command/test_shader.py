"""The gather as source. tests/gpu/own_shader.rs runs it."""

import os
import shutil
import subprocess
from pathlib import Path

import fluxwarp
import pytest

PAGES_COPY = Path(__file__).parents[2] / "examples/web/gather.js"
INPUTS = {"texture": [], "uint-texture": [], "buffer": ["--group", 1, "--binding", 3]}
CORNERS = "a, a + right, a + right + down, a + down"

# An application's fragment shader: what goes before the gather, how it declares each kind of image, and the rest.
APPLICATIONS = {
    "glsl": (
        ["#version 430\n", "#version 310 es\n"],
        {
            "texture": "layout(binding = 0) uniform highp sampler2D image;",
            "uint-texture": "layout(binding = 0) uniform highp usampler2D image;",
            "buffer": "const FluxwarpImage image = FluxwarpImage(8u, 8u, 1u, 0u, 8u);",
        },
        f"""out vec4 colour;
        void main() {{
            vec2 a = floor(gl_FragCoord.xy), right = vec2(1.0, 0.2), down = vec2(-0.2, 1.0);
            colour = fluxwarp_gather(image, {CORNERS}).mean;
        }}""",
    ),
    "hlsl": (
        [""],
        {
            "texture": "Texture2D<float4> image : register(t0);",
            "uint-texture": "Texture2D<uint4> image : register(t0);",
            "buffer": "static const FluxwarpImage image = { 8, 8, 1, 0, 8 };",
        },
        f"""float4 main(float4 centre : SV_Position) : SV_Target {{
            float2 a = floor(centre.xy), right = float2(1.0, 0.2), down = float2(-0.2, 1.0);
            return fluxwarp_gather(image, {CORNERS}).mean;
        }}""",
    ),
}


def printed(run, language, reads):
    done = run.raw("shader", "--language", language, "--input", reads, *INPUTS[reads])
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_python_and_the_example_page_have_the_commands_text(run):
    assert fluxwarp.gather_wgsl() == run.raw("shader").stdout
    assert fluxwarp.gather_wgsl("uint-texture") == printed(run, "wgsl", "uint-texture")
    assert fluxwarp.gather_wgsl("buffer", group=1, binding=3) == printed(run, "wgsl", "buffer")

    heading = "// What `fluxwarp shader` prints. tests/command/test_shader.py writes this file.\n"
    script = f"{heading}const FLUXWARP_GATHER = `\n{fluxwarp.gather_wgsl()}`;\n"
    if os.environ.get("FLUXWARP_WRITE_PAGE"):
        PAGES_COPY.write_text(script, encoding="utf-8")
    assert PAGES_COPY.read_text(encoding="utf-8") == script, "run this test with FLUXWARP_WRITE_PAGE=1"
    assert script.count("`") == 4


@pytest.mark.skipif(not shutil.which("glslangValidator"), reason="glslang is not installed")
@pytest.mark.parametrize("reads", INPUTS)
@pytest.mark.parametrize("language", APPLICATIONS)
def test_a_translation_compiles_inside_an_applications_shader(run, language, reads):
    openings, images, rest = APPLICATIONS[language]
    text = printed(run, language, reads)
    assert reads != "buffer" or {"glsl": "binding = 3", "hlsl": "register(t3, space1)"}[language] in text
    for opening in openings:
        Path("own.frag").write_text("\n".join([opening + text, images[reads], rest]), encoding="utf-8")
        flags = ["-D", "-V", "-e", "main"] if language == "hlsl" else []
        done = subprocess.run(["glslangValidator", *flags, "own.frag"], check=False, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout


def test_msl_has_the_function_and_no_entry_point(run):
    text = printed(run, "msl", "texture")
    assert "FluxwarpGathered fluxwarp_gather(\n    metal::texture2d<float" in text and "kernel " not in text


def test_a_binding_needs_a_buffer(run):
    run.fails("shader", "--binding", 2, saying=["--input buffer"], status=2)
    for words, arguments in [("unknown input", {"input": "cube"}), ("need the input 'buffer'", {"group": 1})]:
        with pytest.raises(fluxwarp.InputError, match=words):
            fluxwarp.gather_wgsl(**arguments)
    with pytest.raises(fluxwarp.InputError, match="binding -1"):
        fluxwarp.gather_wgsl("buffer", binding=-1)
