import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import csimage
from csimage.data import load_maps, load_mask, open_volume
from tests.data.makers import (
    coil_images,
    coil_kspace,
    head,
    images,
    refused,
    said,
    write_cfl,
    write_hdf5,
    write_mat73,
)
from tests.support import centred_fft, centred_ifft, noise

K = coil_kspace(4)
MASK = np.random.default_rng(0).random((32, 40)) < 0.6


def write_npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def write_mat(path, **arrays):
    scipy.io.savemat(path, arrays, appendmat=False, do_compression=True)


CONTAINERS = pytest.mark.parametrize("write", [write_npz, write_mat, write_mat73, write_hdf5])


@pytest.fixture
def saved(tmp_path):
    def save(array):
        np.save(tmp_path / "x.npy", array)
        return tmp_path / "x.npy"

    return save


@CONTAINERS
def test_a_complex_array_is_neither_transposed_nor_conjugated(tmp_path, write):
    write(tmp_path / "x.h5", a=noise((3, 5)))
    assert_array_equal(csimage.load(tmp_path / "x.h5").kspace, noise((3, 5)))


@CONTAINERS
def test_the_data_and_its_mask_are_found_among_the_variables(tmp_path, write):
    write(tmp_path / "x", b=np.where(MASK, K, np.nan), sens=coil_images(4), mask=MASK, te=np.ones((1, 1)))
    scan = csimage.load(tmp_path / "x")
    assert_array_equal(scan.kspace, K * MASK)
    assert said(scan, "sampling mask")


@CONTAINERS
def test_two_candidates_name_the_flag(tmp_path, write):
    write(tmp_path / "x", a=K, b=2 * K)
    assert refused(tmp_path / "x", "--var").choices == ("a", "b")
    assert_array_equal(csimage.load(tmp_path / "x", var="b").kspace, 2 * K)


@pytest.mark.parametrize("write", [write_mat, write_mat73])
def test_structs_and_cells(tmp_path, write):
    cells = [K[0], K[1, :20]]
    cells = cells if write is write_mat73 else np.array(cells, object)
    write(tmp_path / "x", scan={"kspace": K, "name": "a long remark"}, parts=cells)
    assert_array_equal(csimage.load(tmp_path / "x").kspace, K)
    assert_array_equal(csimage.load(tmp_path / "x", var="parts{1}").kspace, K[0])


def test_sparse_masks(tmp_path):
    sparse = scipy.sparse.csc_array(MASK.astype(float))
    write_mat(tmp_path / "old", data=K, mask=sparse)
    with h5py.File(write_mat73(tmp_path / "new", data=K), "a") as file:
        file.create_group("mask").update({"data": sparse.data, "ir": sparse.indices, "jc": sparse.indptr})
        file["mask"].attrs["MATLAB_sparse"] = 32
    for name in ("old", "new"):
        assert_array_equal(csimage.load(tmp_path / name).mask, MASK)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (1, 2, 0)])
@pytest.mark.parametrize("mask", [1, MASK, (np.arange(32) % 2 == 0)[:, None]])
@pytest.mark.parametrize("scale", [1e-9, 1e13])
def test_coils_are_found_on_any_axis(saved, order, mask, scale):
    kspace = (K * mask * scale).astype(np.complex64)
    scan = csimage.load(saved(kspace.transpose(order)[None, ..., None]))
    assert_array_equal(scan.kspace, kspace)
    assert said(scan, "--axes")


def test_aliasing_does_not_make_coils_look_like_slices(saved):
    kspace = centred_fft(coil_images(4, image=csimage.data.sample("brain")[::2, ::2]))
    for mask in (
        csimage.masks.regular((128, 128), acceleration=2),
        csimage.masks.random((128, 128), acceleration=4),
    ):
        assert open_volume(saved(kspace * mask)).coils == 4


def test_planes_with_different_anatomy_or_sampling_are_slices(saved):
    brain = csimage.data.sample("brain")[::2, ::2]
    assert len(open_volume(saved(centred_fft(np.stack([brain, brain.T, brain[::-1]]))))) == 3
    assert len(open_volume(saved(K[:2] * np.stack([MASK, MASK[::-1]])))) == 2


@pytest.mark.parametrize("order", list(permutations(range(4)))[::5])
def test_axes_settle_any_order(saved, order):
    stack = np.stack([K, 2 * K])
    volume = open_volume(saved(stack.transpose(order)), axes="".join("scyx"[at] for at in order))
    assert_array_equal([scan.kspace for scan in volume], stack)


def test_coil_images_are_told_from_kspace(tmp_path):
    write_mat(tmp_path / "x", data=np.moveaxis(coil_images(4), 0, -1))
    scan = csimage.load(tmp_path / "x")
    assert scan.simulated
    assert_allclose(centred_ifft(scan.kspace), coil_images(4), atol=1e-12)


def test_spokes_are_not_taken_for_lines(tmp_path):
    spokes = centred_fft(np.stack([np.roll(head((64, 64)).sum(axis=n % 2), n % 3) for n in range(40)]), 1)
    refused(write_cfl(tmp_path / "kspace.cfl", spokes.T[None]), "radial")


def test_noise_is_ambiguous(saved):
    assert refused(saved(noise((32, 32))), "--domain").option == "domain"


@pytest.mark.parametrize("kspace", [K, K[0]])
def test_real_and_imaginary_parts_on_an_axis(saved, kspace):
    assert_array_equal(csimage.load(saved(np.stack([kspace.real, kspace.imag], -1))).kspace, kspace)


def test_colours_and_real_stacks(saved):
    grey = (head() * 100).astype(np.uint8)
    assert_allclose(images(saved(np.stack([grey] * 3, -1)))[0], grey)
    stack = np.stack([head() * n for n in range(1, 6)])
    assert_array_equal(images(saved(np.moveaxis(stack, 0, -1))), stack)


@pytest.mark.parametrize("shape", [(32, 40), (33, 41)])
def test_unshifted_kspace_is_centred_and_an_off_centre_peak_is_not(saved, shape):
    kspace = centred_fft(head(shape))
    for stored in (np.fft.ifftshift(kspace), np.fft.fft2(head(shape), norm="ortho")):
        scan = csimage.load(saved(stored))
        assert_allclose(scan.kspace, kspace, atol=1e-9)
        assert said(scan, "never shifted")
    assert_array_equal(csimage.load(saved(np.roll(kspace, 3, 0))).kspace, np.roll(kspace, 3, 0))


def test_zero_padding_does_not_count_as_undersampling(saved):
    assert csimage.load(saved(np.pad(K, ((0, 0), (0, 0), (12, 12))))).acceleration == 1


def test_3d_kspace_is_split_along_its_full_readout(tmp_path, saved):
    image = head((20, 24))[None] * np.hanning(16)[:, None, None]
    lines = MASK[:20, :24] | (abs(np.arange(20) - 10) < 3)[:, None]
    volume = open_volume(write_cfl(tmp_path / "x.cfl", centred_fft(image, 3) * lines))
    assert_allclose([scan.kspace for scan in volume], centred_fft(image) * lines, atol=1e-5)
    assert volume.depth_axis == "readout"


@pytest.mark.parametrize("axes", [None, "czyx"])
def test_3d_kspace_with_gaps_along_every_axis_stays_whole(saved, axes):
    kspace = centred_fft(coil_images(3, (20, 24))[:, None] * np.hanning(16)[:, None, None], 3)
    mask = noise((16, 20, 24)).real > 0
    mask[5:11, 6:14, 8:16] = True
    scan = csimage.load(saved(kspace * mask), axes=axes)
    assert scan.image_axes == "zyx"
    assert_array_equal(scan.kspace, kspace * mask)


@pytest.mark.parametrize("shape", [(32, 40, 1, 4), (1, 32, 40, 4)])
def test_bart_planes_under_each_name(tmp_path, shape):
    write_cfl(tmp_path / "x.cfl", np.moveaxis(K, 0, -1).reshape(shape))
    for name in ("x.cfl", "x.hdr", "x"):
        assert_array_equal(csimage.load(tmp_path / name).kspace, K)


def test_broken_bart_pairs(tmp_path):
    path = write_cfl(tmp_path / "x.cfl", K[0])
    path.write_bytes(path.read_bytes()[:-8])
    refused(path, "cut short")
    path.with_suffix(".hdr").unlink()
    refused(path, "x.hdr, which is missing")


def test_pickles_are_never_loaded(tmp_path, saved):
    refused(saved(np.array([{"kspace": K}])), "pickled")
    write_npz(tmp_path / "x.npz", a=np.array([{}]))
    refused(tmp_path / "x.npz", "pickled")


def test_headers_that_claim_too_much_allocate_nothing(tmp_path):
    with (tmp_path / "x.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<c8", "fortran_order": False, "shape": (8000, 8000)}
        )
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("a", (8000, 8000), "c8", chunks=(64, 64))
    scipy.io.savemat(tmp_path / "x.mat", {"a": np.ones((3, 5))})
    claim = (
        (tmp_path / "x.mat").read_bytes().replace(np.int32([3, 5]).tobytes(), np.int32([8000] * 2).tobytes())
    )
    (tmp_path / "x.mat").write_bytes(claim)
    tracemalloc.start()
    for name in ("x.npy", "x.h5", "x.mat"):
        refused(tmp_path / name, "promised")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


def test_slices_are_read_one_at_a_time_and_from_many_threads(tmp_path):
    stack = (K * np.arange(1, 201)[:, None, None, None]).astype(np.complex64)
    np.save(tmp_path / "x.npy", stack)
    for path in (tmp_path / "x.npy", write_hdf5(tmp_path / "x.h5", a=stack)):
        path.chmod(0o444)
        before, volumes = path.read_bytes(), [open_volume(path), open_volume(path)]
        tracemalloc.start()
        with ThreadPoolExecutor(2) as pool:
            assert all(
                pool.map(lambda n, v=volumes: np.array_equal(v[n % 2][n].kspace, stack[n]), range(0, 200, 5))
            )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < stack.nbytes / 8
        assert path.read_bytes() == before


def test_opening_kspace_imports_only_numpy(tmp_path, saved):
    paths = [str(saved(K)), str(write_cfl(tmp_path / "k.cfl", K[0]))]
    heavy = "{'scipy', 'numba', 'h5py', 'PIL', 'pydicom', 'nibabel', 'matplotlib'}"
    script = f"import sys, csimage; list(map(csimage.load, {paths})); print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_masks_and_maps_from_files(tmp_path, saved):
    assert_array_equal(load_mask(saved(MASK * 255), (32, 40)), MASK)
    assert_array_equal(load_mask(saved(MASK[:, 0]), (32, 40)), MASK[:, [0] * 40])
    with pytest.raises(csimage.InputError, match="two values"):
        load_mask(saved(head()), (32, 40))
    maps = write_cfl(tmp_path / "maps.cfl", np.moveaxis(K, 0, -1)[:, :, None])
    assert_array_equal(load_maps(maps, csimage.Scan.from_kspace(K)), K)


def test_each_slice_can_have_its_own_sets_of_maps(tmp_path, saved):
    volume = open_volume(saved(np.stack([K, K, K])), axes="scyx", domain="kspace")
    maps = noise((3, 2, *K.shape)).astype(np.complex64)
    as_bart = maps.transpose(3, 4, 2, 1, 0).reshape(32, 40, 1, 4, 2, *[1] * 8, 3)
    assert_array_equal(load_maps(write_cfl(tmp_path / "maps.cfl", as_bart), volume), maps)
    np.save(tmp_path / "maps.npy", maps)
    assert_array_equal(load_maps(tmp_path / "maps.npy", volume[0]), maps)


def test_an_option_that_a_format_has_no_use_for_is_reported(tmp_path):
    def unused(source, **options):
        return [note.split()[0] for note in csimage.load(source, **options).notes if "no effect" in note]

    write_npz(tmp_path / "named", k=K)
    assert unused(write_cfl(tmp_path / "k.cfl", K[0]), axes="yx", var="k", series=2) == ["--var", "--series"]
    assert unused(tmp_path / "named", axes="cyx", var="k", series=2) == ["--series"]
    assert unused("sample:brain", axes="xy") == ["--axes"]
