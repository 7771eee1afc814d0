import json

import pytest

from dpgen_lab.cli.command import main


@pytest.fixture
def shell(capsys):
    def run(*words):
        code = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert "Traceback" not in err
        return code, json.loads(out) if "--json" in words else out, err

    return run
