/** The mechanism's text, with its new lines marked and each draw beside its alignment. */

import { Token, tokenize } from '../language/tokens';
import type { Draw, Mechanism } from './data';
import { element, ofDraw } from './dom';

const MARKS = { added: '+', changed: '~', failed: '!' };

function markOf(mechanism: Mechanism, line: number): keyof typeof MARKS | null {
  if (mechanism.line === line) return 'failed';
  if (mechanism.added.has(line)) return 'added';
  return mechanism.changed.has(line) ? 'changed' : null;
}

/** `text` in the editor's colours. Variables of `draws` get the colours of their draws. */
export function highlighted(text: string, draws: Draw[] = []): (Node | string)[] {
  return tokenize(text).map(({ kind, text }: Token) => {
    const draw = kind === 'name' && draws.find(({ variable }) => variable === text);
    if (draw) return ofDraw(draw, element('span', 'variable', text));
    return kind === 'plain' || kind === 'name' ? text : element('span', `token-${kind}`, text);
  });
}

function alignmentChip(draw: Draw): HTMLElement {
  const name = element('b', 'chip-name', draw.name);
  const shift = draw.shift
    ? [` shifted ${draw.shift}`]
    : [' shift ', element('code', 'formula', draw.alignment)];
  const chip = element('span', 'chip', name, ...shift);
  chip.tabIndex = 0;
  return ofDraw(draw, chip);
}

function row(mechanism: Mechanism, text: string, line: number): HTMLElement {
  const drawn = mechanism.draws.filter(draw => draw.line === line);
  // Two draws may write one variable; a line then belongs to the one that it is said to use.
  const used = mechanism.draws.filter(draw => draw.uses.includes(line));
  const code = element(
    'code',
    'code',
    ...highlighted(text, [...drawn, ...used, ...mechanism.draws]),
  );
  const hidden = drawn
    .filter(draw => draw.hides)
    .map(draw => element('div', 'hides', `hides ${draw.hides}`));
  const body = element('div', 'line-body', code, ...drawn.map(alignmentChip), ...hidden);
  body.style.setProperty('--dpm-indent', `${text.search(/\S|$/)}ch`);

  const mark = markOf(mechanism, line);
  const label = mechanism.labels[line - 1] ?? String(line);
  const sign = element('span', 'mark', mark ? MARKS[mark] : '');
  const node = element('div', 'line', element('span', 'number', label), sign, body);
  node.dataset.line = String(line);
  if (mark) node.dataset.mark = sign.title = mark;
  return drawn.length > 0 ? ofDraw(drawn[0], node) : node;
}

export function listing(mechanism: Mechanism): HTMLElement {
  const lines = mechanism.source.trimEnd().split(/\r?\n/);
  return element('div', 'listing', ...lines.map((text, i) => row(mechanism, text, i + 1)));
}

/** What the marks in the margin mean. Empty if there are none. */
export function markLegend({ added, changed, line }: Mechanism): HTMLElement {
  const entries = [
    added.size > 0 && `${MARKS.added} added`,
    changed.size > 0 && `${MARKS.changed} changed`,
    line !== null && `${MARKS.failed} the proof fails here`,
  ];
  return element('span', 'legend', entries.filter(Boolean).join('   '));
}
