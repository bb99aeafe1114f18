import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Discovery stays on loopback, and each test process sees only its own streams.
_SCRATCH = tempfile.TemporaryDirectory(prefix="synchroscope-tests-", ignore_cleanup_errors=True)
_LSL_SETTINGS = Path(_SCRATCH.name) / "lsl_api.cfg"
_LSL_SETTINGS.write_text(
    "[ports]\nIPv6 = disable\nPortRange = 256\n[log]\nlevel = -3\n[multicast]\nResolveScope = "
    f"machine\nListenAddress = 127.0.0.1\nMachineAddresses = {{127.0.0.1}}\n[lab]\nKnownPeers = "
    f"{{127.0.0.1}}\nSessionID = tests-{os.getpid()}\n"
)
os.environ |= {
    "LSLAPICFG": str(_LSL_SETTINGS),
    "QT_QPA_PLATFORM": "offscreen",
    "SDL_AUDIODRIVER": "dummy",
    "OPENBLAS_NUM_THREADS": "1",
}


@pytest.fixture(autouse=True)
def _own_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("SYNCHROSCOPE_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("SYNCHROSCOPE_DATA")
    if not folder:
        pytest.skip("SYNCHROSCOPE_DATA does not name the folder of public recordings")
    return Path(folder)
