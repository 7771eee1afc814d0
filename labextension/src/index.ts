/** The plugins. The mechanism view is a MIME extension, and starts in mime.ts. */

import type { JupyterFrontEndPlugin } from '@jupyterlab/application';
import { ICommandPalette } from '@jupyterlab/apputils';
import type { ICodeCellModel } from '@jupyterlab/cells';
import {
  EditorExtensionRegistry,
  IEditorExtensionRegistry,
  IEditorLanguageRegistry,
} from '@jupyterlab/codemirror';
import { ILauncher } from '@jupyterlab/launcher';
import { INotebookTracker } from '@jupyterlab/notebook';

import { addExampleCommands } from './commands';
import { errorMarks } from './errors';
import { dpgenIcon } from './icon';
import { cellLanguage, dpgenSupport } from './language/support';
import { showNotices } from './notices';
import { followAfterReload, loadBeforeTheCell } from './running';
import { relayStop } from './stop';

const SOURCE_MIME_TYPE = 'text/x-dpgen';

const editor: JupyterFrontEndPlugin<void> = {
  id: 'dpgen-lab:editor',
  description: 'Highlights, indents and marks mistakes in %%dpgen cells and .dp files.',
  autoStart: true,
  requires: [IEditorLanguageRegistry, IEditorExtensionRegistry],
  activate(app, languages: IEditorLanguageRegistry, extensions: IEditorExtensionRegistry) {
    languages.addLanguage({
      name: 'dpgen',
      displayName: 'DPGen',
      mime: SOURCE_MIME_TYPE,
      extensions: ['dp'],
      support: dpgenSupport,
    });
    app.docRegistry.addFileType({
      name: 'dpgen',
      displayName: 'DPGen Program',
      extensions: ['.dp'],
      mimeTypes: [SOURCE_MIME_TYPE],
      icon: dpgenIcon,
    });
    extensions.addExtension({
      name: 'dpgen-lab:cell',
      factory({ model }) {
        const cell = model as ICodeCellModel;
        if (cell.type !== 'code') return null;
        return EditorExtensionRegistry.createImmutableExtension([
          cellLanguage(cell.sharedModel.getSource()),
          errorMarks(cell),
        ]);
      },
    });
  },
};

const stop: JupyterFrontEndPlugin<void> = {
  id: 'dpgen-lab:stop',
  description: 'Carries what a kernel cannot: Stop, progress after a reload, unsaved warnings.',
  autoStart: true,
  requires: [INotebookTracker],
  activate(app, notebooks: INotebookTracker) {
    relayStop(app.shell, notebooks);
    loadBeforeTheCell(notebooks);
    followAfterReload(notebooks);
    showNotices(notebooks);
  },
};

const examples: JupyterFrontEndPlugin<void> = {
  id: 'dpgen-lab:examples',
  description: 'Inserts example programs from the launcher and the command palette.',
  autoStart: true,
  requires: [INotebookTracker],
  optional: [ILauncher, ICommandPalette],
  activate: addExampleCommands,
};

export default [editor, stop, examples];
