import threading
from concurrent.futures import ThreadPoolExecutor

import scipy.linalg  # noqa: F401 (loads the second BLAS)

from csimage import threads


def blas_threads():
    # cvxpy's SCS brings a BLAS that was built without threads, if an earlier test has loaded it.
    threaded = [each for each in threads._blas_libraries(True) if each.threading_layer != "disabled"]
    return {library.get_num_threads() for library in threaded}


def test_blas_is_limited_for_each_thread_that_asks_and_restored_after():
    libraries = threads._blas_libraries(True)
    before = {library: library.get_num_threads() for library in libraries}
    threads._set_blas_threads(dict.fromkeys(libraries, 2))
    seen = []

    def look():
        with threads.one_blas_thread():
            seen.append(blas_threads())
        seen.append(blas_threads())

    try:
        worker = threading.Thread(target=look)
        worker.start()
        worker.join()
        look()
    finally:
        threads._set_blas_threads(before)
    assert seen == [{1}, {2}, {1}, {2}]


def test_a_value_is_computed_once_for_each_object_and_for_two_at_the_same_time():
    both_inside, calls = threading.Barrier(2, timeout=20), []

    class Frame:
        @threads.computed_once
        def weights(self):
            calls.append(self)
            both_inside.wait()
            return object()

    frames = [Frame(), Frame()]
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(lambda frame: frame.weights, frames * 3))
    assert len(calls) == 2
    assert found == [frame.weights for frame in frames] * 3
