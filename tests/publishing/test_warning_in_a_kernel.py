"""A notebook that is run and saved holds no trace of the warning about unreadable cells."""

import nbclient
import nbformat

CELL = '''
import dpgen_lab
mechanism = dpgen_lab.check("""function F(q: private list real)
returns out: real
precondition add_remove(q)
e := Lap(1 / epsilon)
out := len(q) + e""").mechanism
published = mechanism.publish([1, "?"], 1.0)
'''
CAUGHT = """
import warnings
with warnings.catch_warnings(record=True) as caught:
    mechanism.publish([1, "?"], 1.0)
print(caught[0].category.__name__)
"""


def test_the_warning_is_issued_but_not_saved(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, (CELL, CAUGHT))))
    nbclient.execute(notebook, cwd=tmp_path, kernel_name="python3")
    assert notebook.cells[0].outputs == [] and "unreadable" not in nbformat.writes(notebook)
    assert notebook.cells[1].outputs[0].text == "DataWarning\n"
