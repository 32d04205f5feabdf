package keyfile

import (
	"errors"
	"io"
	"regexp"
	"strconv"

	"go.yaml.in/yaml/v4"
)

var (
	yamlSUPI = regexp.MustCompile(`(?im)^[ \t]*["']?supi["']?[ \t]*:`)
	yamlLine = regexp.MustCompile(`(?:line |\bL)(\d+)`)
)

// yamlFile reads UERANSIM's configuration of a UE, or several of them as documents of one file.
type yamlFile struct {
	in      *source
	decoder *yaml.Decoder
}

func detectUERANSIM(in *source, head string) (rowReader, error) {
	if !yamlSUPI.MatchString(head[:min(len(head), 32<<10)]) {
		return nil, errNotMine
	}
	return &yamlFile{in: in, decoder: yaml.NewDecoder(in)}, nil
}

func (y *yamlFile) name() string { return "UERANSIM YAML" }

func (y *yamlFile) next(r *row) error {
	for {
		y.in.startRecord()
		// Nodes keep each value's text, so an IMSI or key without quotes is not read as a number.
		var document yaml.Node
		if err := y.decoder.Decode(&document); err != nil {
			return y.refuse(err)
		}
		if len(document.Content) == 0 || document.Content[0].Tag == "!!null" {
			continue
		}
		ue := document.Content[0]
		*r = row{line: ue.Line}
		r.cells[opType].name = "opType" // op may hold either key, so UERANSIM requires it
		if ue.Kind != yaml.MappingNode {
			return &Error{Line: ue.Line, Err: errors.New("each YAML document must hold one UE's settings")}
		}
		for i := 0; i+1 < len(ue.Content); i += 2 {
			name := ue.Content[i].Value
			value := ue.Content[i+1]
			if value.Alias != nil {
				value = value.Alias
			}
			if value.Tag == "!!null" {
				continue
			}
			if err := r.set(fieldNamed(name), cell{text: value.Value, name: label(name), line: value.Line}); err != nil {
				return err
			}
		}
		return nil
	}
}

// refuse keeps only the line of the parser's message, which may quote a key.
func (y *yamlFile) refuse(err error) error {
	if errors.Is(err, io.EOF) {
		return io.EOF
	}
	if y.in.err != nil && !errors.Is(y.in.err, io.EOF) {
		return y.in.err
	}
	line := y.in.current
	if m := yamlLine.FindStringSubmatch(err.Error()); m != nil {
		line, _ = strconv.Atoi(m[1])
	}
	return &Error{Line: line, Err: errors.New("this is not valid YAML; check the quotes, and indent with spaces")}
}
