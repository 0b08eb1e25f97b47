import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from netepi_sym.errors import NetepiWarning, collected_caveats


def test_only_this_threads_caveats_are_collected():
    with pytest.warns(NetepiWarning, match="theirs") as shown, ThreadPoolExecutor(1) as pool:
        filters = list(warnings.filters)
        with collected_caveats() as texts:
            warnings.warn("ours", NetepiWarning, stacklevel=1)
            pool.submit(warnings.warn, "theirs", NetepiWarning).result()
        assert warnings.filters == filters
    assert texts == ["ours"] and len(shown) == 1
