"""examples/web in headless Chromium on SwiftShader. `scripts/portability page` runs this, and keeps a screenshot."""

import io
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

PAGE = (Path(__file__).parents[2] / "examples/web/index.html").as_uri()
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
WEBGPU = [
    "--enable-unsafe-webgpu",
    "--use-webgpu-adapter=swiftshader",
    "--enable-features=Vulkan",
    "--use-vulkan=swiftshader",
    "--use-angle=swiftshader",
]
SQUARE = "[[128, 128], [384, 128], [384, 384], [128, 384]]"


@pytest.fixture
def open_page():
    with sync_playwright() as playwright:
        errors = []

        def opened(flags, script=""):
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET + flags)
            # At this width, each canvas is shown pixel for pixel.
            page = browser.new_page(viewport={"width": 1104, "height": 840})
            page.on("pageerror", errors.append)
            page.add_init_script(script)
            page.goto(PAGE)
            return page

        yield opened
        assert not errors


def flux_errors(page):
    """Waits for the frame, and returns the exact and the bilinear flux error, as fractions."""
    expect(page.locator("body")).to_have_attribute("aria-busy", "false", timeout=120_000)
    expect(page.locator("#notice")).to_be_hidden()
    assert all(float(text.removesuffix(" ms")) > 0 for text in page.locator(".time").all_inner_texts())
    return [float(text.removesuffix("%")) / 100 for text in page.locator(".flux").all_inner_texts()]


def drop(page, name, data):
    make = "([name, bytes]) => { const own = new DataTransfer(); own.items.add(new File([new Uint8Array(bytes)], name)); return own }"
    page.dispatch_event("body", "drop", {"dataTransfer": page.evaluate_handle(make, [name, list(data)])})


def drag(page, element, right, down):
    box = element.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=3)
    page.mouse.up()


def test_dragging_changes_the_warp_and_only_the_exact_one_keeps_the_flux(open_page):
    page = open_page(WEBGPU)
    seen = [flux_errors(page)]
    expect(page.locator("#software")).to_be_visible()
    page.screenshot(path=os.environ.get("FLUXWARP_SCREENSHOT"))
    drag(page, page.locator("#exact .handle").nth(1), -130, 90)
    seen.append(flux_errors(page))
    assert page.evaluate("corners[1]") == [346, 210]
    # The picture stops at the rim, and a corner stops before the outline would fold.
    drag(page, page.locator("#bilinear canvas"), -200, 0)
    assert page.evaluate("corners[3]") == [0, 480]
    drag(page, page.locator("#exact .handle").nth(0), 330, 420)
    seen.append(flux_errors(page))
    assert page.evaluate("corners[0]") == [176, 180]
    assert all(abs(exact) < 1e-5 and abs(bilinear) > 1e-3 for exact, bilinear in seen), seen


@pytest.mark.parametrize("script", ["", "GPUSupportedFeatures.prototype.has = () => false"], ids=["timed", "untimed"])
def test_a_dropped_image_is_binned_in_linear_light(open_page, script):
    page = open_page(WEBGPU, script)
    flux_errors(page)
    drop(page, "notes.txt", b"no image")
    expect(page.locator("#notice")).to_contain_text("notes.txt is not an image")

    # Every fourth column is lit: red in the upper half, and green in the lower. The samples fall between those.
    pixels, file = np.zeros((1024, 1024, 3), "u1"), io.BytesIO()
    pixels[:512, ::4, 0] = pixels[512:, ::4, 1] = 255
    Image.fromarray(pixels).save(file, "png")
    page.evaluate(f"corners = {SQUARE}")
    drop(page, "stripes.png", file.getvalue())
    expect(page.locator("#size")).to_have_text("1024 × 1024")  # noqa: RUF001
    exact, bilinear = flux_errors(page)
    assert abs(exact) < 1e-5 and bilinear == -1
    shown = np.asarray(Image.open(io.BytesIO(page.locator("#exact canvas").screenshot())).convert("RGB"), int)
    # A quarter of the light is 137 in sRGB.
    assert np.abs(shown[145:250, 145:365] - [137, 0, 0]).max() <= 1
    assert np.abs(shown[262:365, 145:365] - [0, 137, 0]).max() <= 1
    assert not shown[5:110, 5:500].any()


@pytest.mark.parametrize(
    ("script", "words"), [("delete Navigator.prototype.gpu", "has no WebGPU,"), ("", "has no WebGPU adapter")]
)
def test_a_browser_without_webgpu_is_told_so(open_page, script, words):
    page = open_page(["--disable-gpu"], script)
    expect(page.locator("#notice")).to_contain_text(words)
    expect(page.locator("main")).to_be_hidden()
