/** Shows a warning for the holder of the data, which no output or saved notebook may record. */

import { Notification, showErrorMessage } from '@jupyterlab/apputils';
import type { INotebookTracker } from '@jupyterlab/notebook';

import { asRecord, asText } from './json';

const TARGET = 'dpgen_lab.notice';
const LONGEST = 140; // characters, after which JupyterLab cuts a notification short

export function showNotices(notebooks: INotebookTracker): void {
  notebooks.widgetAdded.connect((_, { sessionContext }) => {
    const register = () =>
      sessionContext.session?.kernel?.registerCommTarget(TARGET, (comm, { content }) => {
        const text = asText(asRecord(content.data).text);
        const more = {
          label: 'Read it all',
          callback: () => void showErrorMessage('dpgen-lab', text),
        };
        Notification.warning(text, {
          autoClose: false,
          actions: text.length > LONGEST ? [more] : [],
        });
        comm.close();
      });
    sessionContext.kernelChanged.connect(register);
    register();
  });
}
