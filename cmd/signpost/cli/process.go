package cli

import (
	"io"
	"path/filepath"
	"strings"
)

// Process is what a command takes from its caller, so that tests can run several commands at once.
// dev, serve and node still need a process of their own, and so does whatever runs gcloud.
type Process struct {
	// Args leaves out the program's name.
	Args []string
	// Env is in the form of os.Environ. Of two values for one name, the later counts.
	Env []string
	// Dir is where relative paths start. If it is empty, that is the working directory.
	Dir            string
	Stdin          io.Reader
	Stdout, Stderr io.Writer
}

func (p Process) variables() map[string]string {
	variables := map[string]string{}
	for _, entry := range p.Env {
		name, value, _ := strings.Cut(entry, "=")
		variables[name] = value
	}
	return variables
}

// path resolves a path that the user gave. An empty one stays empty.
func (p Process) path(name string) string {
	if p.Dir == "" || name == "" || filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(p.Dir, name)
}
