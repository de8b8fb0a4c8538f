from itertools import chain, repeat

import numpy as np
import pytest
from stacks import noisy_stack

from recon_app import InputError, ParallelBeam
from recon_app.cli import opening
from recon_app.crew import Crew
from recon_app.pipeline.recipe import Recipe
from recon_app.pipeline.sources import measured
from recon_app.pipeline.sources.opening import array_source
from recon_app.pipeline.volumes.settling import settle

STACK = noisy_stack(20)
VIEWS, _, BINS = STACK.shape


def source_of(recipe):
    return array_source(STACK, ParallelBeam(np.arange(VIEWS) * 180 / VIEWS, BINS), recipe)


def refuse(*_):
    raise InputError("The file is damaged.")


@pytest.mark.parametrize("settings", [{}, {"slices": "3:17:2"}, {"binning": 2}, {"binning": 3}])
@pytest.mark.parametrize("time_for", [0, 1, 7])
def test_scans_are_the_same_however_many_were_read_ahead(settings, time_for):
    source = source_of(Recipe(**settings))
    ahead = opening.read_ahead(source, chain(repeat(False, time_for), repeat(True)).__next__)
    assert len(ahead.at_hand) == min(time_for, source.whole().slices)
    order = np.random.default_rng(0).permutation(source.slices)
    for found, expected in zip(ahead.scans(order), source.scans(order), strict=True):
        np.testing.assert_array_equal(found.sinogram, expected.sinogram)


def test_the_settings_are_chosen_on_rows_that_were_read_ahead(monkeypatch):
    recipe = Recipe(slices="0:2")
    source = source_of(recipe)
    expected = settle(source, recipe, Crew(1), None)
    ahead = opening.read_ahead(source, until=bool)
    monkeypatch.setattr(measured, "read_rows", refuse)
    assert settle(ahead, recipe, Crew(1), None) == expected


@pytest.mark.parametrize("room", [0, 3])
def test_no_more_is_read_ahead_than_there_is_room_for(monkeypatch, room):
    monkeypatch.setattr(opening, "MOST_RAYS_AHEAD", (room + 1) * VIEWS * BINS - 1)
    assert len(opening.read_ahead(source_of(Recipe()), until=bool).at_hand) == room


def test_a_damaged_row_is_reported_only_when_it_is_needed(monkeypatch):
    source = source_of(Recipe())
    monkeypatch.setattr(measured, "read_rows", refuse)
    ahead = opening.read_ahead(source, until=bool)
    with pytest.raises(InputError, match="damaged"):
        ahead.scans([0])
