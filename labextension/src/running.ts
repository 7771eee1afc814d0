/** Two things about a running `%%dpgen` cell that the kernel cannot arrange by itself. */

import type { ICodeCellModel } from '@jupyterlab/cells';
import { INotebookTracker, NotebookActions, NotebookPanel } from '@jupyterlab/notebook';
import type { KernelMessage } from '@jupyterlab/services';

import { asRecord, asText } from './json';

const LOADS_FIRST = /^\s*%(?:re)?load_ext\s+dpgen_lab\s*$[^]*^\s*%%dpgen(?!\S)/m;

/** IPython reads a whole cell before it runs `%load_ext`, so it would take the program for Python. */
export function loadBeforeTheCell(notebooks: INotebookTracker): void {
  NotebookActions.executionScheduled.connect((_, { notebook, cell }) => {
    if (!LOADS_FIRST.test(cell.model.sharedModel.getSource())) return;
    const panel = notebooks.find(({ content }) => content === notebook);
    const code = "get_ipython().extension_manager.load_extension('dpgen_lab')";
    panel?.sessionContext.session?.kernel?.requestExecute({ code, silent: true });
  });
}

/** After a reload, JupyterLab drops the outputs of a cell that it did not start. Ours name theirs. */
export function followAfterReload(notebooks: INotebookTracker): void {
  notebooks.widgetAdded.connect((_, panel) => {
    panel.sessionContext.iopubMessage.connect((_, message) => adopt(panel, message));
  });
}

function adopt(panel: NotebookPanel, message: KernelMessage.IMessage): void {
  const content = asRecord(message.content);
  const id = asText(asRecord(content.transient).dpgen_cell);
  const isOurs =
    asRecord(message.parent_header).session === panel.sessionContext.session?.kernel?.clientId;
  const cell = id && !isOurs && panel.content.widgets.find(({ model }) => model.id === id);
  if (!cell || cell.model.type !== 'code' || cell.node.querySelector('.dpgen-dashboard')) return;
  const { outputs } = cell.model as ICodeCellModel;
  outputs.clear();
  cell.model.trusted = true; // its one output now comes from the kernel, as if the cell had been run
  outputs.add({ output_type: 'display_data', data: asRecord(content.data), metadata: {} } as never);
}
