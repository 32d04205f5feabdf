package keyfile

import (
	"errors"
	"slices"

	"go.yaml.in/yaml/v4"

	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/file/yamlfile"
)

var yamlSUPI = text.Pattern(`(?m)^[ \t\x{a0}]*["']?supi["']?[ \t]*:`)

func isUERANSIM(f *file) bool {
	return yamlSUPI().MatchString(f.lowerHead[:min(len(f.lowerHead), 32<<10)])
}

// readUERANSIM reads the configuration of a UE, or several of them as documents of one file.
func readUERANSIM(f *file) error {
	f.format = "UERANSIM YAML"
	return yamlfile.Each(f.text(), maxRecord, func(ue *yaml.Node) error {
		if ue.Kind != yaml.MappingNode {
			return &Error{Line: ue.Line, Err: errors.New("each YAML document must hold one UE's settings")}
		}
		r := &row{line: ue.Line}
		r.cells[opType].name = "opType" // op may hold either key, so UERANSIM requires it
		for pair := range slices.Chunk(ue.Content, 2) {
			name := pair[0].Value
			value := pair[1]
			if value.Alias != nil {
				value = value.Alias
			}
			field := fieldNamed(name)
			f.columns.note(name, field)
			if yamlfile.IsNull(value) {
				continue
			}
			if err := r.set(field, cell{text: value.Value, name: label(name), line: value.Line}); err != nil {
				return err
			}
		}
		return f.emit(r)
	})
}
