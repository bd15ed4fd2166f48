import functools
import http.server
import shutil
import socket
import sys
import threading

import numpy as np
import pytest
import vinecens as vc
from vinecens import datasets

FILE = "udderquarterinfection.RData"


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server(data_dir):
    """Serve the real data's folder on loopback; `asked` lists the paths requested."""

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            served.asked.append(self.path)

        def log_message(self, *_):
            pass

    handler = functools.partial(Handler, directory=data_dir)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as served:
        served.asked, served.url = [], f"http://127.0.0.1:{served.server_port}/"
        thread = threading.Thread(target=served.serve_forever, args=(0.01,))
        thread.start()
        yield served
        served.shutdown()
        thread.join()


def assert_same(data, expected):
    assert data.members == expected.members
    np.testing.assert_array_equal(data.time, expected.time)
    np.testing.assert_array_equal(data.event, expected.event)


def test_the_file_is_downloaded_once_and_gives_the_papers_cows(
    server, mastitis, tmp_path, monkeypatch
):
    monkeypatch.setattr(datasets, "_URL", server.url + FILE)
    monkeypatch.setenv("VINECENS_CACHE_DIR", str(tmp_path / "cache"))
    for _ in range(2):
        assert_same(datasets.fetch_mastitis(), mastitis)
    assert server.asked == [f"/{FILE}"]
    assert [path.name for path in (tmp_path / "cache").iterdir()] == [FILE]


def test_the_intervals_have_the_papers_times_as_their_middles(data_dir, mastitis):
    cows = datasets.fetch_mastitis(intervals=True, path=data_dir)
    assert (cows.left < cows.right).all()
    np.testing.assert_array_equal(cows.event, mastitis.event)
    middles = np.where(cows.event, (cows.left + cows.right) / 2, cows.left)
    np.testing.assert_array_equal(middles, mastitis.time)


def test_all_cows_come_with_their_covariates(data_dir, columns):
    names = ["lactation", "multiparous"]
    expected = vc.read(data_dir / "mastitis_all_cows.csv", **columns, covariates=names)
    data = datasets.fetch_mastitis(all_cows=True, path=data_dir / FILE)
    assert len(data) == 1196
    assert_same(data, expected)
    for name in names:
        np.testing.assert_array_equal(data.covariates[name], expected.covariates[name])


def test_a_local_copy_needs_no_downloader(data_dir, mastitis, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pooch", None)
    shutil.copyfile(data_dir / FILE, tmp_path / "renamed")
    assert_same(datasets.fetch_mastitis(path=tmp_path / "renamed"), mastitis)
    assert_same(datasets.fetch_mastitis(path=data_dir), mastitis)
    with pytest.raises(ImportError, match=r"pip install.*\[datasets\]"):
        datasets.fetch_mastitis(cache=tmp_path)


def test_a_damaged_cache_is_replaced(server, tmp_path):
    (tmp_path / FILE).write_bytes(b"half a download")
    assert len(datasets.fetch_mastitis(cache=tmp_path, url=server.url + FILE)) == 407


def test_another_file_is_refused_and_not_kept(server, data_dir, tmp_path):
    with pytest.raises(vc.DataError, match=r"did not give the published file.*SHA256"):
        datasets.fetch_mastitis(cache=tmp_path, url=server.url + "rats.csv")
    assert not list(tmp_path.iterdir())
    with pytest.raises(vc.DataError, match=r"rats\.csv is not the published.*SHA-256"):
        datasets.fetch_mastitis(path=data_dir / "rats.csv")


def test_a_failed_download_says_how_to_get_the_file(server, tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))  # ours, and not listening
        for url in (f"http://127.0.0.1:{silent.getsockname()[1]}/{FILE}", server.url + "gone"):
            with pytest.raises(OSError, match=rf"Get {FILE} from https://.*\(path=\.\.\.\)"):
                datasets.fetch_mastitis(cache=tmp_path, url=url)


def test_simulated_cows_follow_their_seed_and_are_censored_like_the_real_ones():
    data = datasets.simulate_mastitis(4000, rng=1)
    assert_same(datasets.simulate_mastitis(4000, rng=1), data)
    assert 1 - data.event.mean() == pytest.approx(0.66, abs=0.03)
    fit = vc.fit(data, vc.Vine.dvine(["LF", "LR", "RR", "RF"], "frank"))
    truth = [6.56, 6.34, 6.99, 1.68, 2.79, 3.71]
    assert (np.abs(fit.params - truth) < 3.5 * fit.standard_errors()).all()


@pytest.mark.parametrize("options", [{"n": 0}, {"n": 2.5}, {"rng": "seed"}, {"rng": -1}])
def test_bad_options_of_the_simulation_are_refused(options):
    with pytest.raises(vc.ModelError, match=next(iter(options))):
        datasets.simulate_mastitis(**options)
