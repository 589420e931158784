// Helpers that all parts of the script share. Users' text enters the page only as text nodes.
const withCommas = (count) => count.toLocaleString("en");

// Return a new element with some properties and children.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Return whether a key was pressed with one that makes it a shortcut of the browser's.
const isShortcut = (event) => event.ctrlKey || event.metaKey || event.altKey;
