"""Templates and atlases on a real cluster give what they give in one process."""

import cohorts
import numpy as np
import pytest
import SimpleITK as sitk

import itk_regext as rx

array = sitk.GetArrayFromImage


@pytest.fixture
def subjects(tmp_path):
    return cohorts.written(tmp_path, cohorts.subjects(3))


def test_a_template(subjects, address, tmp_path):
    images = [image for image, _ in subjects]
    here = rx.build_template(images, rounds=1, threads=1)
    there = rx.build_template(images, rounds=1, scheduler=address, folder=tmp_path / "out")
    assert np.array_equal(array(there.image), array(here.image))


def test_labels_from_atlases(subjects, address, tmp_path):
    (target, _), *atlases = subjects
    here = rx.segment(target, atlases, threads=1)
    there = rx.segment(target, atlases, scheduler=address, folder=tmp_path / "out")
    assert array(here).any() and np.array_equal(array(there), array(here))
