package schema

import "github.com/signpost-vpn/signpost/internal/lang"

// Labelled returns a field with its label in English and Russian.
func Labelled(key string, t Type, en, ru string) Field {
	return Field{Key: key, Type: t, Label: lang.T(en, ru)}
}

// Helped returns a field with a line of help.
func Helped(f Field, en, ru string) Field {
	f.Help = lang.T(en, ru)
	return f
}

// Required returns a field that must be given.
func Required(f Field) Field {
	f.Required = true
	return f
}

// Preset returns a field with a default.
func Preset(value any, f Field) Field {
	f.Default = value
	return f
}

// Group returns fields that a form shows under one heading.
func Group(en, ru string, fields ...Field) []Field {
	for i := range fields {
		fields[i].Group = lang.T(en, ru)
	}
	return fields
}
