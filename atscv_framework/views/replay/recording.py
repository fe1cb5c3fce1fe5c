"""Frames as a GIF or as PNG files, and those of a test from above, which need no SUMO and no display."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...base.columns import Floats
from ...base.files import write_atomically
from ..camera import star
from ..from_above import CRASH, EDGE, GROUND, Picture
from ..text import printable

PAUSE_AT_END = 2.5  # s
_WIDTH, _BANNER, _FINER = 960, 28, 2  # pixels; a frame is drawn finer and then reduced, which smooths its edges


def save(pictures: list[bytes], seconds: list[float], gif: Path | None, frames: Path | None) -> None:
    """`pictures` are PNG files, each shown for its `seconds`."""
    if frames is not None:
        frames.mkdir(parents=True, exist_ok=True)
        for index, picture in enumerate(pictures):
            write_atomically(frames / f"frame-{index:05}.png", picture)
    if gif is not None:
        images = [Image.open(io.BytesIO(picture)).convert("RGB").quantize(64) for picture in pictures]
        data, durations = io.BytesIO(), [max(20, round(1000 * each)) for each in seconds]
        images[0].save(data, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)
        gif.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(gif, data.getvalue())


def record_from_above(picture: Picture, speed: float, gif: Path | None, frames: Path | None) -> None:
    save(list(_frames(picture)), [*(np.diff(picture.view.time) / speed).tolist(), PAUSE_AT_END], gif, frames)


def _frames(picture: Picture) -> Iterator[bytes]:
    view, scale, top = picture.view, _FINER * _WIDTH / picture.width, _FINER * _BANNER
    font = ImageFont.load_default(_FINER * 14)

    def pixels(points: Floats) -> list[float]:
        return [*(np.asarray(points) * scale + (0, top)).ravel().tolist()]

    road = Image.new("RGB", (_FINER * _WIDTH, round(picture.height * scale) + top), GROUND)
    for colour, outline in picture.lanes:
        ImageDraw.Draw(road).polygon(pixels(outline), colour, EDGE)
    for moment, time in enumerate(view.time):
        draw, ended = ImageDraw.Draw(frame := road.copy()), moment == len(view.time) - 1
        if ended and picture.contact:
            draw.polygon(pixels(np.column_stack(star(*picture.contact, picture.width / 60))), CRASH)
        for entity in (each for each in picture.shown if np.isfinite(picture.x[moment, each])):
            draw.polygon(pixels(box := picture.box(entity, moment)), picture.colours[entity], "black")
            if picture.is_named(entity):
                side, anchor = (box[:, 1].min(), "md") if picture.is_named_above(entity) else (box[:, 1].max(), "ma")
                x, y = pixels(np.array([picture.x[moment, entity], side]))
                name = printable(view.names[entity])[:24]
                draw.text((x, y), name, "black", font, anchor, stroke_width=_FINER, stroke_fill="white")
        draw.rectangle((0, 0, frame.width, top), "white")
        banner = f"Test {view.test}, {time:.1f} s, ego at {3.6 * abs(view.speed[moment, view.ego]):.0f} km/h"
        draw.text((top / 4, top / 2), banner + f": {printable(view.story)}" * ended, "black", font, "lm")
        frame.reduce(_FINER).save(data := io.BytesIO(), "PNG", compress_level=3)
        yield data.getvalue()
