"""Gives segments their single claims, for the models that need them."""

from dataclasses import replace
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq

from ..config import Config, InputError
from ..models import ClaimGLM, Claims, Segment
from ..models.options import suggest
from .book import Book
from .parsing.rows import attribute_names


def attach_claims(config: Config, book: Book) -> Book:
    known = attribute_names(config)
    entries = [(e, e.model) for e in config.models if isinstance(e.model, ClaimGLM)]
    for entry, model in entries:
        for name in model.attributes:
            if name not in known:
                raise InputError(
                    f'{config.file}, model "{entry.name}": no source lists "{name}" under '
                    f'"attributes". {suggest(name, known) if known else "Add it there."}'
                )
    segments = []
    for segment in book.segments:
        models = [e.model for e in config.models_for(segment) if isinstance(e.model, ClaimGLM)]
        if models and book.claims:
            names = sorted({name for model in models for name in model.attributes})
            segment = replace(segment, claims=_read(book.claims, config, segment, names))
        segments.append(segment)
    return replace(book, segments=tuple(segments))


def _read(path: Path, config: Config, segment: Segment, attributes: list[str]) -> Claims:
    table = pq.read_table(
        path,
        columns=["origin", "reported", "closed", "paid", *attributes],
        filters=[(label, "=", getattr(segment, label)) for label in config.labels],
    )
    return Claims(
        origin=table["origin"].to_numpy(),
        reported=pc.fill_null(table["reported"], table["origin"]).to_numpy(),
        closed=table["closed"].to_numpy(),
        paid=table["paid"].fill_null(0.0).to_numpy(),
        attributes={name: table[name].to_numpy() for name in attributes},
    )
