throw new Error(
  '"plugward/plugin" exists only inside the sandbox. Load this file with host.load() or "plugward run", and do not import it.',
);
