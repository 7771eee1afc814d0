"""Copying and downloading. Both happen in the browser, so they work while the kernel is busy."""

from __future__ import annotations

from base64 import b64encode

from .markup import Html, tag

# The text travels in an attribute of its own, so the script never holds anything of the user's.
# A class's server on plain HTTP has no `navigator.clipboard`, hence the older way as a fallback.
_COPY = """
const {text, label} = this.dataset;
const fallback = () => {
  const fill = e => { e.clipboardData.setData('text/plain', text); e.preventDefault() };
  document.addEventListener('copy', fill, true);
  const copied = document.execCommand('copy');
  document.removeEventListener('copy', fill, true);
  return copied;
};
Promise.resolve().then(() => navigator.clipboard.writeText(text)).then(() => true, fallback)
  .then(copied => {
    this.textContent = copied ? 'Copied' : 'The browser refused';
    setTimeout(() => this.textContent = label, 1500);
  });
"""


def copy_button(text: str, label: str = "Copy") -> Html:
    return tag("button.action.copy", label, onclick=_COPY, data_text=text, data_label=label)


def download_link(file_name: str, text: str) -> Html:
    address = "data:application/octet-stream;base64," + b64encode(text.encode()).decode()
    return tag("a.action.download", f"↓ {file_name}", href=address, download=file_name)
