/** Indentation: in after a header, out after `return`, and `else` under its `if`. */

import { IndentContext } from '@codemirror/language';
import { EditorState } from '@codemirror/state';
import type { EditorView } from '@codemirror/view';

import { tokenize } from './tokens';

interface CodeLine {
  indent: number;
  /** The line without its comment and indentation. */
  code: string;
}

const HEADER = /^(?:if|else|elif|while|while_priv|for)\b/i;
const AWAITS_ELSE = /^(?:if|elif|else\s+if)\b/i;
const ELSE = /^\s*(?:else|elif)\b/i;
const STATEMENT = /[-+*/:]=|[≔←]|\b(?:return|skip)\b/i;

function codeLine(context: IndentContext, text: string): CodeLine {
  const kept = tokenize(text).filter(token => !['comment', 'magic', 'string'].includes(token.kind));
  const code = kept.map(token => token.text).join('');
  return { indent: context.countColumn(text, Math.max(0, text.search(/\S/))), code: code.trim() };
}

/** The lines with code on them above the line that starts at `start`, nearest first. */
function* linesAbove(context: IndentContext, start: number): Generator<CodeLine> {
  const { doc } = context.state;
  const own = doc.lineAt(start);
  for (let number = own.number; number >= 1; number--) {
    // When Enter is being pressed at `start`, what precedes it will be the line above.
    const text = number === own.number ? doc.sliceString(own.from, start) : doc.line(number).text;
    const line = codeLine(context, text);
    if (line.code) yield line;
  }
}

/** The indentation of the innermost line above that matches and is less deep than `depth`. */
function enclosing(lines: Iterable<CodeLine>, depth: number, pattern: RegExp): number | null {
  for (const { indent, code } of lines) {
    if (indent >= depth) continue;
    if (pattern.test(code)) return indent;
    depth = indent;
  }
  return null;
}

/** The column for the line at `position`, or null to keep the one it has. */
export function indentation(context: IndentContext, position: number): number | null {
  const { from, text } = context.lineAt(position, 1);
  if (ELSE.test(text)) {
    const depth = context.lineIndent(position, -1) + 1;
    return enclosing(linesAbove(context, from), depth, AWAITS_ELSE);
  }
  // Enter on a blank line keeps the depth that the user chose for it.
  if (context.simulatedBreak !== null && !context.lineAt(position, -1).text.trim()) return null;
  const [previous] = linesAbove(context, from);
  if (!previous) return null;
  if (HEADER.test(previous.code) && !STATEMENT.test(previous.code)) {
    return previous.indent + context.unit;
  }
  if (/^return\b/i.test(previous.code)) {
    return enclosing(linesAbove(context, from), previous.indent, HEADER);
  }
  return null;
}

// Where Enter picks a completion, or runs a console's cell.
const ENTER_IS_TAKEN = '.jp-mod-completer-active, [data-jp-interaction-mode="terminal"]';

/** Enter. JupyterLab 4.2's own command for it does not ask the language how deep to go. */
export function breakLine({ state, dom, dispatch }: EditorView): boolean {
  const { ranges, main } = state.selection;
  if (ranges.length > 1 || !main.empty || state.readOnly || dom.closest(ENTER_IS_TAKEN))
    return false;
  const depth = indentation(new IndentContext(state, { simulateBreak: main.head }), main.head);
  if (depth === null) return false;
  const spaces = state.sliceDoc(main.head, state.doc.lineAt(main.head).to).search(/\S|$/);
  const insert = `\n${' '.repeat(depth)}`;
  dispatch({
    changes: { from: main.head, to: main.head + spaces, insert },
    selection: { anchor: main.head + insert.length },
    scrollIntoView: true,
    userEvent: 'input',
  });
  return true;
}

/** Moves a newly typed `else` under its `if`, which `indentOnInput` fails to do in that version. */
export const alignElse = EditorState.transactionFilter.of(transaction => {
  if (!transaction.docChanged || !transaction.isUserEvent('input')) return transaction;
  const { head } = transaction.newSelection.main;
  const { from } = transaction.newDoc.lineAt(head);
  const typed = /^(\s*)(?:else|elif)$/i.exec(transaction.newDoc.sliceString(from, head));
  const depth = typed && indentation(new IndentContext(transaction.state), from);
  if (!typed || depth === null) return transaction;
  const changes = { from, to: from + typed[1].length, insert: ' '.repeat(depth) };
  return [transaction, { changes, sequential: true }];
});
