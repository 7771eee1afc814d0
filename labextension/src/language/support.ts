/** The language as CodeMirror knows it, and the switch that turns it on in a `%%dpgen` cell. */

import { indentService, indentUnit, LanguageSupport, StreamLanguage } from '@codemirror/language';
import { Compartment, EditorState, Extension, Line, Prec, Text } from '@codemirror/state';
import { Decoration, EditorView, keymap, lineNumbers } from '@codemirror/view';
import { Tag, tags } from '@lezer/highlight';

import { alignElse, breakLine, indentation } from './indent';
import { MAGIC_LINE, tokenAt, TokenKind } from './tokens';

// Chosen among the tags that Jupyter's themes colour.
const TAGS: Record<Exclude<TokenKind, 'plain'>, Tag | Tag[]> = {
  bool: tags.bool,
  builtin: tags.standard(tags.variableName),
  comment: tags.comment,
  definition: tags.definition(tags.name),
  keyword: tags.keyword,
  magic: tags.meta,
  name: tags.variableName,
  noise: [tags.string, tags.strong],
  number: tags.number,
  operator: tags.operator,
  string: tags.string,
  type: tags.special(tags.variableName),
};

const dpgenLanguage = StreamLanguage.define({
  name: 'dpgen',
  token(stream) {
    const { kind, text } = tokenAt(stream.string, stream.pos);
    stream.pos += text.length;
    return kind === 'plain' ? null : `dpgen_${kind}`;
  },
  // The prefix keeps CodeMirror's own table of legacy token names from overriding ours.
  tokenTable: Object.fromEntries(Object.entries(TAGS).map(([kind, tag]) => [`dpgen_${kind}`, tag])),
  languageData: {
    commentTokens: { line: '#' },
    closeBrackets: { brackets: ['(', '[', '"'] },
  },
});

export const dpgenSupport = new LanguageSupport(dpgenLanguage, [
  Prec.highest(indentUnit.of('  ')),
  indentService.of(indentation),
  alignElse,
  Prec.highest(keymap.of([{ key: 'Enter', run: breakLine }])),
]);

/** The `%%dpgen` line of a cell, if it has one. Comments and our `%load_ext` may come first. */
export function magicLine(doc: Text): Line | null {
  for (let number = 1; number <= doc.lines; number++) {
    const line = doc.line(number);
    if (/^\s*%(?:re)?load_ext\s+dpgen_lab\s*$/.test(line.text)) continue;
    if (/^\s*[^#\s]/.test(line.text)) return MAGIC_LINE.test(line.text) ? line : null;
  }
  return null;
}

// The themes' colours for a magic are hard to read in the dark, and Python's grammar has none.
const magicMark = EditorView.decorations.compute(['doc'], ({ doc }) => {
  const line = magicLine(doc);
  const mark = Decoration.line({ class: 'dpgen-magic-line' });
  return line ? Decoration.set(mark.range(line.from)) : Decoration.none;
});

// Messages count lines as this gutter does. A `def` keeps the kernel's own highlighting.
const MODES = {
  plain: [],
  python: [lineNumbers(), magicMark],
  dpgen: [lineNumbers(), magicMark, Prec.highest(dpgenSupport)],
};

function modeOf(doc: Text): Extension {
  if (!magicLine(doc)) return MODES.plain;
  return /^(?:def\s|import\s|from\s.*\simport\s)/m.test(doc.toString())
    ? MODES.python
    : MODES.dpgen;
}

/** Puts the language ahead of the kernel's for as long as the cell starts with `%%dpgen`. */
export function cellLanguage(source: string): Extension {
  const slot = new Compartment();
  return [
    slot.of(modeOf(Text.of(source.split('\n')))),
    EditorState.transactionExtender.of(({ docChanged, startState, newDoc }) => {
      const mode = docChanged ? modeOf(newDoc) : null;
      return mode && mode !== slot.get(startState) ? { effects: slot.reconfigure(mode) } : null;
    }),
  ];
}
