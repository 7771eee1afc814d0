/** How the budget is split, and a card for each draw. */

import type { Draw } from './data';
import { element, ofDraw } from './dom';
import { highlighted } from './listing';

const ROUNDING = 1e-3;

function percent({ share }: Draw): string {
  if (share === null) return '';
  return share > 0 && share < 0.01 ? '<1%' : `${Math.round(share * 100)}%`;
}

function bar(draws: Draw[], total: number): HTMLElement {
  const segments = draws
    .filter(draw => draw.share)
    .map(draw => {
      const segment = element('div', 'segment', draw.name);
      segment.style.width = `${(100 * (draw.share ?? 0)) / Math.max(1, total)}%`;
      segment.title = `${draw.name}: ${percent(draw)} of the budget`;
      return ofDraw(draw, segment);
    });
  const node = element('div', 'bar', ...segments);
  node.setAttribute('role', 'img');
  node.setAttribute('aria-label', segments.map(segment => segment.title).join('; '));
  return node;
}

function card(draw: Draw): HTMLElement {
  const facts = [
    ['noise', draw.scale && `${draw.distribution}(${draw.scale})`, 'What it is drawn from'],
    [
      'shift',
      draw.shift ? '' : draw.alignment,
      'Its alignment: how far the noise moves on a neighbouring input',
    ],
    [
      'shifts',
      draw.usage && `at most ${draw.usage}`,
      'The most that its shifts add up to in one run',
    ],
  ].flatMap(([label, formula, meaning]) => {
    const term = element('dt', 'term', label);
    term.title = meaning;
    return formula ? [term, element('dd', 'formula', ...highlighted(formula))] : [];
  });
  const head = element(
    'div',
    'card-head',
    element('b', 'card-name', draw.name),
    element('b', 'share', percent(draw)),
  );
  const node = element('div', 'card', head, element('dl', 'facts', ...facts));
  node.tabIndex = 0;
  node.setAttribute('role', 'group');
  node.setAttribute('aria-label', `Draw ${draw.name}`);
  return ofDraw(draw, node);
}

export function budget(draws: Draw[]): HTMLElement {
  const total = draws.reduce((sum, { share }) => sum + (share ?? 0), 0);
  const note =
    total > 1 + ROUNDING
      ? 'These shares are upper limits and overlap: the proof bounds their total on every run.'
      : 'Moving each draw by its shift makes a neighbouring input give the same output.';
  const distance = draws.some(draw => !draw.shift && draw.alignment.includes('dist('))
    ? ' dist(e) is how far e moves between the two runs.'
    : '';
  return element(
    'div',
    'budget',
    element('div', 'heading', 'Budget by draw'),
    bar(draws, total),
    element('div', 'cards', ...draws.map(card)),
    element('div', 'muted', note, distance),
  );
}
