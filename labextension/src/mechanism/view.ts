/** The whole view: the verdict, then the listing beside the budget. */

import { Clipboard } from '@jupyterlab/apputils';

import { budget } from './budget';
import type { Mechanism } from './data';
import { element, lightDraws } from './dom';
import { listing, markLegend } from './listing';

const VERDICTS = { verified: '✓ Verified', refuted: '✗ Refuted', unknown: '? Unknown' };
const COPIED_MILLISECONDS = 2000;

function verdict({ status, name, reason, accuracy, assumptions }: Mechanism): HTMLElement {
  const node = element(
    'div',
    'verdict',
    element('div', 'title', element('span', 'badge', VERDICTS[status]), element('b', 'name', name)),
    element('div', 'reason', reason),
    element('b', 'accuracy', accuracy),
    element('ul', 'assumptions', ...assumptions.map(text => element('li', 'assumption', text))),
  );
  node.dataset.status = status;
  return node;
}

function copyButton(source: string): HTMLElement {
  const button = element('button', 'copy', 'Copy');
  button.title = 'Copy the text of the mechanism';
  button.addEventListener('click', () => {
    // Unlike navigator.clipboard, this also works on a class server without HTTPS.
    Clipboard.copyToSystem(source);
    button.textContent = 'Copied';
    setTimeout(() => (button.textContent = 'Copy'), COPIED_MILLISECONDS);
  });
  return button;
}

function figures({ draws, noise, noiseWords, score, typical }: Mechanism): string {
  if (draws.length === 0 && noise === 0) return 'This program is private without any noise.';
  const at = ['ε = 1', ...typical.map(([name, value]) => `${name} = ${value}`)].join(', ');
  const sentences = [
    noiseWords ||
      (noise !== null &&
        `Noise ${Number(noise.toPrecision(6))}: the sum of the variances at ${at}.`),
    score !== null &&
      `Score ${Number(score.toPrecision(4))}, on fresh random numbers. ` +
        "The utility's example inputs shape the scales, so they must be public or made up.",
  ];
  return sentences.filter(Boolean).join(' ');
}

function details({ errors, idea }: Mechanism): HTMLElement[] {
  const lines = errors.map(row => element('li', 'error', row.join(': ')));
  const folded = (title: string, body: HTMLElement) =>
    element('details', 'details', element('summary', 'summary', title), body);
  return [
    errors.length > 1 &&
      folded('The typical error of each output', element('ul', 'errors', ...lines)),
    idea !== '' && folded('Why it is private', element('p', 'idea', idea)),
  ].flatMap(part => part || []);
}

function footer(mechanism: Mechanism): HTMLElement {
  return element(
    'div',
    'footer',
    element('span', 'noise', figures(mechanism)),
    element('span', 'muted', 'Saved output is a record, not a fresh proof.'),
  );
}

export function mechanismView(mechanism: Mechanism): HTMLElement {
  const { draws, copy, status } = mechanism;
  const title = status === 'verified' ? 'Mechanism' : 'Program';
  const heading = element('div', 'heading', title, markLegend(mechanism), copyButton(copy));
  const body = element('div', 'body', element('div', 'program', heading, listing(mechanism)));
  if (draws.length > 0) body.append(budget(draws));
  const warnings = mechanism.warnings.map(text => element('div', 'warning', `⚠ ${text}`));
  const root = element(
    'div',
    'mechanism',
    verdict(mechanism),
    ...warnings,
    body,
    ...details(mechanism),
    footer(mechanism),
  );
  lightDraws(root, draws);
  return root;
}

/** For data that cannot be read: the output's plain text, and why. */
export function fallbackView(text: string): HTMLElement {
  const note =
    'This result is damaged, or was saved by a later version of dpgen-lab. ' +
    'Run the cell again to see it in full.';
  return element('div', 'fallback', element('div', 'muted', note), element('pre', 'plain', text));
}
