/**
 * Makes the dashboard's Stop button work while the kernel is busy, and so reads no widget messages.
 *
 * A search that blocks its own cell is interrupted. One that Tune began is stopped over the
 * control channel, which spares whatever other cell is running.
 */

import type { JupyterFrontEnd } from '@jupyterlab/application';
import type { ISessionContext } from '@jupyterlab/apputils';
import type { INotebookTracker } from '@jupyterlab/notebook';
import { Kernel, KernelMessage } from '@jupyterlab/services';

import { asRecord } from './json';

// The second click of a double click would interrupt the cell as it shows its best result.
const QUIET_MILLISECONDS = 2000;
const POLL_MILLISECONDS = 200;

/** The session behind `node`, which is in a notebook, a console or a detached view of an output. */
function sessionOf(
  node: Node,
  shell: JupyterFrontEnd.IShell,
  notebooks: INotebookTracker,
): ISessionContext | undefined {
  const panel = asRecord(Array.from(shell.widgets('main')).find(w => w.node.contains(node)));
  const path = asRecord(panel.content).path;
  const notebook = notebooks.find(n => n.node.contains(node) || n.context.path === path);
  return notebook?.sessionContext ?? (panel.sessionContext as ISessionContext | undefined);
}

function askToStop(kernel: Kernel.IKernelConnection, button: HTMLElement): void {
  const request = KernelMessage.createMessage({
    channel: 'control',
    msgType: 'dpgen_stop_request',
    session: kernel.clientId,
    content: { dashboard: /dpgen-stops-(\w+)/.exec(button.className)?.[1] },
  } as never) as unknown as KernelMessage.IControlMessage;
  kernel.sendControlMessage(request, false);
  // The kernel cannot redraw the dashboard until the other cell ends.
  button.dataset.stopped = '';
  const timer = setInterval(() => {
    if (button.closest('[style*="none"]') || !button.isConnected) {
      delete button.dataset.stopped;
      clearInterval(timer);
    }
  }, POLL_MILLISECONDS);
}

export function relayStop(shell: JupyterFrontEnd.IShell, notebooks: INotebookTracker): void {
  const lastClick = new WeakMap<Element, number>();
  const onClick = ({ target, timeStamp }: MouseEvent) => {
    const button = target instanceof Element && target.closest<HTMLElement>('.dpgen-stop');
    if (!button || timeStamp - (lastClick.get(button) ?? -Infinity) < QUIET_MILLISECONDS) return;
    lastClick.set(button, timeStamp);
    const kernel = sessionOf(button, shell, notebooks)?.session?.kernel;
    if (button.classList.contains('dpgen-blocking')) {
      kernel
        ?.interrupt()
        .catch(error => console.error('dpgen-lab could not interrupt the kernel', error));
    } else if (kernel) {
      askToStop(kernel, button);
    }
  };
  document.addEventListener('click', onClick, true);
  // Without this attribute the dashboard tells the user to interrupt the kernel by hand.
  document.body.setAttribute('data-dpgen-lab', '');
}
