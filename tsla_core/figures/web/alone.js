// The figure in a file of its own: every frame is at hand, and nothing can be edited.

const stored = JSON.parse(document.getElementById("data").textContent);
const storedTree = new Tree(stored.tree);
const alone = new Figure(document.getElementById("rows"), (changes) => showStored(changes));
document.getElementById("map").append(alone.root);

function showStored(changes) {
  const state = Object.assign(stored.state, changes);
  alone.show({ tree: storedTree, state, sliders: stored.sliders, frame: stored.frames[state.stop] });
}

showStored({});
